import path from "node:path";
import { SharedCache } from "../cache/shared-cache.js";
import { type Config, resolveConfig } from "../config/config.js";
import { expand, refersTo } from "../config/environment.js";
import { openStateDir } from "../config/state-dir.js";
import { Json } from "../json/json.js";
import type { JsonObject } from "../json/parse.js";
import type { SqlHost } from "../sql/connection.js";
import { Database } from "../sql/database.js";
import { MEMORY_IS_NOT_SHARED, openStore } from "../store/open.js";
import type { Store } from "../store/store.js";
import { UserError } from "../text/user-error.js";
import { packageLoader } from "./packages.js";

/** What a build knows about a site. */
export interface SiteFacts {
  /** config.json as it was written. */
  readonly settings: JsonObject;
  /** Changes with the site's code and views. */
  readonly version: string;
  /** Names the default state folder. */
  readonly id: string;
  /** What a relative `state_dir` starts from: the site's folder at the build. */
  readonly home: string;
}

export interface Hosting {
  /** What other relative paths start from: the site's folder, or a built executable's. */
  readonly root: string;
  /** A file of the Postern package, whose own drivers the site may use. A built executable has none. */
  readonly postern: string | undefined;
  /** Whether other processes answer for the same site. */
  readonly isOneOfMany?: boolean | undefined;
  /** Replaces the configured one, for tests. */
  readonly stateDir?: string | undefined;
}

/** Requests share it, so a controller's `close()`, a habit from CGI, must not end it for the others. */
class SiteDatabase extends Database {
  override async close(): Promise<void> {}

  closeForGood(): Promise<void> {
    return super.close();
  }
}

/** A site's configuration, and what opens from it on first use. It exists before the controllers load. */
export class Resources implements SqlHost {
  readonly root: string;
  readonly config: Config;
  readonly loadPackage: (name: string) => unknown;
  readonly #facts: SiteFacts;
  readonly #hosting: Hosting;
  #settings: Json | undefined;
  #stateDir: string | undefined;
  #db: SiteDatabase | undefined;
  #store: Promise<Store> | undefined;
  #cache: SharedCache | undefined;

  constructor(facts: SiteFacts, hosting: Hosting) {
    this.#facts = facts;
    this.#hosting = hosting;
    this.root = hosting.root;
    this.config = resolveConfig(facts.settings, process.env);
    if (hosting.isOneOfMany && this.config.store === "memory") throw new UserError(MEMORY_IS_NOT_SHARED);
    this.loadPackage = packageLoader(hosting.root, hosting.postern);
  }

  get settings(): Json {
    this.#settings ??= new Json(expand(this.#facts.settings, process.env)).freeze();
    return this.#settings;
  }

  get db(): Database {
    this.#db ??= new SiteDatabase(this.config.database, this);
    return this.#db;
  }

  get cache(): SharedCache {
    this.#cache ??= new SharedCache(() => this.store(), this.config.limits.cache, this.#facts.version);
    return this.#cache;
  }

  store(): Promise<Store> {
    this.#store ??= openStore(this.config.store, this.config.limits.cache, this);
    return this.#store;
  }

  /** Whether config.json reads this environment variable. */
  refersTo(variable: string): boolean {
    return refersTo(this.#facts.settings, variable);
  }

  stateDir(): string {
    const { service, file_server: files } = this.config;
    const configured =
      this.#hosting.stateDir ?? (service.state_dir && path.resolve(this.#facts.home, service.state_dir));
    const served = [files.enable ? path.resolve(this.root, files.document_root) : undefined, process.env.DOCUMENT_ROOT];
    this.#stateDir ??= openStateDir(
      configured,
      this.#facts.id,
      this.#hosting.postern ? served : [...served, this.root],
    );
    return this.#stateDir;
  }

  async close(): Promise<void> {
    await Promise.all([this.#db?.closeForGood(), this.#store?.then((store) => store.close())]);
  }
}

import type { Redis } from "ioredis";
import type { SqlHost } from "../sql/connection.js";
import { messageOf } from "../text/user-error.js";
import { CACHE_KEYS, CACHE_SCRIPTS, SESSION_SCRIPTS } from "./redis-scripts.js";
import {
  type CacheStats,
  type Entry,
  type Lookup,
  type SessionUpdate,
  STORE_FORMAT,
  type Store,
  sizeOf,
} from "./store.js";

const TIMEOUT_MS = 2000;
const SCRIPTS = { ...CACHE_SCRIPTS, ...SESSION_SCRIPTS };

type ScriptName = keyof typeof SCRIPTS;
type Argument = string | number | Buffer;

/** For several machines. It needs Redis 5 or later, or Valkey. */
export class RedisStore implements Store {
  readonly #url: string;
  readonly #prefix: string;
  readonly #cacheKeys: readonly string[];
  readonly #size: number;
  readonly #host: SqlHost;
  #client: Promise<Redis> | undefined;

  constructor(url: string, size: number, host: SqlHost) {
    // The error of the URL class would repeat the password.
    if (!URL.canParse(url))
      throw new TypeError("The store's URL is not valid; percent-encode characters such as / ? # in its password");
    const parsed = new URL(url);
    this.#prefix = parsed.searchParams.get("prefix") ?? "postern";
    parsed.searchParams.delete("prefix");
    this.#url = parsed.href;
    this.#cacheKeys = CACHE_KEYS.map((name) => `${this.#prefix}:cache${STORE_FORMAT}:${name}`);
    this.#size = size;
    this.#host = host;
  }

  async fetch(key: string): Promise<Lookup> {
    const [clock, value, triggers] = (await this.#run("fetch", this.#cacheKeys, [key])) as [
      number,
      Buffer | null,
      Buffer | null,
    ];
    return { clock, entry: value ? { value, triggers: String(triggers).split("\0").slice(0, -1) } : undefined };
  }

  async put(key: string, entry: Entry, lifetime: number | undefined, since: number | undefined): Promise<void> {
    const triggers = entry.triggers.map((trigger) => `${trigger}\0`).join("");
    await this.#run("put", this.#cacheKeys, [
      key,
      entry.value,
      triggers,
      sizeOf(key, entry),
      this.#size,
      lifetime ?? "",
      since ?? "",
    ]);
  }

  async rise(trigger: string): Promise<void> {
    await this.#run("rise", this.#cacheKeys, [trigger]);
  }

  async clear(): Promise<void> {
    await this.#run("clear", this.#cacheKeys, []);
  }

  async stats(): Promise<CacheStats> {
    const [entries, bytes] = (await this.#run("stats", this.#cacheKeys, [])) as [number, number];
    return { entries, bytes };
  }

  async loadSession(id: string, lifetime: number): Promise<Map<string, string> | undefined> {
    const flat = ((await this.#run("loadSession", [this.#sessionKey(id)], [lifetime])) as Buffer[]).map(String);
    const fields = new Map(flat.flatMap((name, index) => (index % 2 === 0 ? [[name, flat[index + 1] as string]] : [])));
    const format = fields.get("format");
    if (format === undefined) return undefined;
    if (Number(format) > STORE_FORMAT) throw new Error(`The session has format ${format}, from a later Postern`);
    return new Map([...fields].filter(([name]) => name.startsWith(".")).map(([name, value]) => [name.slice(1), value]));
  }

  async saveSession({ from, to, changes }: SessionUpdate, lifetime: number): Promise<boolean> {
    const fields = [...changes].flatMap(([key, value]) => [`.${key}`, value ?? ""]);
    const keys = [this.#sessionKey(from ?? to), this.#sessionKey(to)];
    return (
      (await this.#run("saveSession", keys, [
        from === undefined ? "new" : "old",
        lifetime,
        STORE_FORMAT,
        ...fields,
      ])) === 1
    );
  }

  async deleteSession(id: string): Promise<void> {
    await this.#run("deleteSession", [this.#sessionKey(id)], []);
  }

  async close(): Promise<void> {
    (await this.#client?.catch(() => undefined))?.disconnect();
  }

  #sessionKey(id: string): string {
    return `${this.#prefix}:session:${id}`;
  }

  async #run(name: ScriptName, keys: readonly string[], values: readonly Argument[]): Promise<unknown> {
    try {
      this.#client ??= this.#connect();
      return await runScript(await this.#client, name, keys, values);
    } catch (error) {
      // The library's own error lists the command's arguments, which can be a password or a session.
      throw new Error(`Redis failed: ${messageOf(error)}`);
    }
  }

  /** A lost connection is replaced at the next call. The library's own retries would repeat writes, and keep CGI alive. */
  async #connect(): Promise<Redis> {
    // One turn, in which the caller stores this promise as `#client`.
    await undefined;
    const own = this.#client;
    const forget = (): void => {
      if (this.#client === own) this.#client = undefined;
    };
    const Library = this.#host.loadPackage("ioredis") as typeof Redis | undefined;
    if (!Library) throw new Error("the client was not built beside this executable; deploy its _postern folder too");
    const limits = { connectTimeout: TIMEOUT_MS, commandTimeout: TIMEOUT_MS, socketTimeout: TIMEOUT_MS };
    const client = new Library(this.#url, {
      ...limits,
      lazyConnect: true,
      retryStrategy: null,
      enableOfflineQueue: false,
      enableReadyCheck: false,
    });
    let cause: unknown;
    client.on("end", forget).on("error", (error) => {
      cause = error;
    });
    for (const [name, lua] of Object.entries(SCRIPTS)) client.defineCommand(`postern_${name}`, { lua });
    try {
      await client.connect();
      // A command's own timer keeps the process alive while it waits.
      client.stream.unref();
      await runScript(client, "greet", this.#cacheKeys, [/run_id:(\w+)/.exec(await client.info("server"))?.[1] ?? ""]);
      return client;
    } catch (error) {
      forget();
      if (client.status !== "end") client.disconnect();
      throw cause ?? error;
    }
  }
}

function runScript(
  client: Redis,
  name: ScriptName,
  keys: readonly string[],
  values: readonly Argument[],
): Promise<unknown> {
  const commands = client as unknown as Record<string, (...all: Argument[]) => Promise<unknown>>;
  return commands[`postern_${name}Buffer`]?.(keys.length, ...keys, ...values) as Promise<unknown>;
}

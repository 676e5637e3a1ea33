import { createHash, randomBytes } from "node:crypto";
import type { Config } from "../config/config.js";
import { HttpError } from "../http/http-error.js";
import type { HttpRequest } from "../http/request.js";
import type { HttpResponse } from "../http/response.js";
import { encodePath } from "../http/target.js";
import { Json } from "../json/json.js";
import type { Store } from "../store/store.js";
import { encodeUtf8 } from "../text/bytes.js";

const ID = /^[\w-]{43}$/;
const LARGEST_SESSION = 2 ** 20;

interface Surroundings {
  readonly store: Store;
  readonly config: Config;
  readonly res: HttpResponse;
}

/** A visitor's values, kept on the server under a random id in a cookie. Changes are saved when the controller ends. */
export class Session {
  readonly #around: Surroundings;
  /** JSON texts. */
  readonly #values: Map<string, string>;
  readonly #changes = new Map<string, string | undefined>();
  #storedId: string | undefined;
  #id: string | undefined;
  #clearedId: string | undefined;

  /** @internal */
  constructor(around: Surroundings, id?: string, values = new Map<string, string>()) {
    this.#around = around;
    this.#storedId = id;
    this.#id = id;
    this.#values = values;
  }

  /** @internal An id that the store does not know is dropped, so nobody can choose another visitor's. */
  static async load(around: Surroundings, req: HttpRequest): Promise<Session> {
    const { store, config } = around;
    const id = req.cookies.get(config.session.cookie) ?? "";
    const values = ID.test(id) ? await store.loadSession(digest(id), config.session.timeout * 1000) : undefined;
    return values ? new Session(around, id, values) : new Session(around);
  }

  /** A copy: to change the session, `set` it again. */
  get<Value = unknown>(key: string): Value | undefined {
    const text = this.#values.get(key);
    return text === undefined ? undefined : JSON.parse(text);
  }

  /** The value is kept as JSON. The first one creates the session. */
  set(key: string, value: unknown): void {
    if (typeof key !== "string" || !/^[^\0\ud800-\udfff]+$/u.test(key))
      throw new TypeError("A session's key is a text that is not empty");
    const text = JSON.stringify(new Json().set([key], value).get([key]));
    const size = [...this.#values].reduce(
      (sum, [other, json]) => sum + (other === key ? 0 : other.length + json.length),
      key.length + text.length,
    );
    if (size > LARGEST_SESSION) throw new RangeError(`A session is past the limit of ${LARGEST_SESSION} characters`);
    if (this.#id === undefined) this.regenerate();
    this.#values.set(key, text);
    this.#changes.set(key, text);
  }

  delete(key: string): void {
    this.#values.delete(key);
    if (this.#id !== undefined) this.#changes.set(key, undefined);
  }

  /** Ends the session, for a log-out. A later `set` starts another. */
  clear(): void {
    this.#clearedId ??= this.#storedId;
    if (this.#id !== undefined && !this.#around.res.isStarted) this.#setCookie(undefined);
    this.#storedId = undefined;
    this.#id = undefined;
    this.#values.clear();
    this.#changes.clear();
  }

  /** Moves the values to a new id. Call it at log-in, so that an id known before is worthless after. */
  regenerate(): void {
    const id = randomBytes(32).toString("base64url");
    this.#setCookie(id);
    this.#id = id;
  }

  /** @internal Call it while headers can still be set. */
  keepPrivate(): void {
    const { res } = this.#around;
    const control = res.getHeader("Cache-Control");
    // A cached page brings its own header, with which a proxy could hand this visitor's new id to others.
    const setsId = this.#id !== this.#storedId;
    if (control === undefined || (setsId && !/private|no-store/i.test(control)))
      res.setHeader("Cache-Control", "private, no-cache");
  }

  /** @internal Saves what has changed since the last time. */
  async save(): Promise<void> {
    const { store, config, res } = this.#around;
    const [cleared, from, to, changes] = [this.#clearedId, this.#storedId, this.#id, new Map(this.#changes)];
    this.#clearedId = undefined;
    this.#storedId = to;
    this.#changes.clear();
    if (cleared !== undefined) await store.deleteSession(digest(cleared));
    if (to === undefined || (to === from && changes.size === 0)) return;
    if (await store.saveSession({ from: from && digest(from), to: digest(to), changes }, config.session.timeout * 1000))
      return;
    // Saving it all the same would undo a log-out.
    res.deleteCookieHeader(config.session.cookie);
    throw new HttpError(409, "The session ended while this request was running");
  }

  #setCookie(id: string | undefined): void {
    const { res, config } = this.#around;
    const options = { path: encodePath(encodeUtf8(config.service.base_path || "/")) };
    res.deleteCookieHeader(config.session.cookie);
    if (id === undefined) res.deleteCookie(config.session.cookie, options);
    else res.setCookie(config.session.cookie, id, options);
  }
}

/** The store holds only this, so a copy of it lets nobody in. */
function digest(id: string): string {
  return createHash("sha256").update(id).digest("base64url");
}

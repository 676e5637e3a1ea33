import { Html } from "../html/html.js";
import type { Header } from "../http/exchange.js";
import type { HttpRequest } from "../http/request.js";
import type { HttpResponse } from "../http/response.js";
import type { CacheStats, Entry } from "../store/store.js";
import { decodeFrame, encodeFrame } from "./frame.js";
import type { LinkUse } from "./link-use.js";
import { decodePage, encodePage, makePage, negotiate, type Page } from "./page.js";
import type { SharedCache } from "./shared-cache.js";

const LONGEST_KEY = 4096;
const MOST_TRIGGERS = 10_000;
/** These are kept whenever they were set. Others that were set before the miss belong to this request alone. */
const ABOUT_THE_PAGE = /^(?:content-(?:type|language|disposition|encoding)|location)$/i;

export type CacheKey = string | number;

export interface CacheOptions {
  /** Seconds. Without it, the entry stays until a trigger rises or room is needed. */
  timeout?: number | undefined;
  triggers?: readonly CacheKey[];
}

type Kind = "page" | "frame" | "data";

interface PageToStore {
  readonly key: string;
  readonly page: Page;
  readonly lifetime: number | undefined;
}

/** The cache, as one request sees it. An entry goes when one of its triggers rises, and its key is one of them. */
export class Cache {
  readonly #shared: SharedCache;
  readonly #req: HttpRequest;
  readonly #res: HttpResponse;
  readonly #links: LinkUse;
  /** The page's triggers, then those of each cached block that is being built. */
  readonly #recorders = [new Set<string>()];
  /** The store's clock at each miss; `undefined` if the store was down. */
  readonly #misses = new Map<string, number | undefined>();
  readonly #claims = new Map<string, () => void>();
  #firstClock: number | undefined;
  #headersAtMiss: readonly Header[] = [];
  #served: Page | undefined;
  #toStore: PageToStore | undefined;

  /** @internal */
  constructor(shared: SharedCache, req: HttpRequest, res: HttpResponse, links: LinkUse) {
    this.#links = links;
    this.#shared = shared;
    this.#req = req;
    this.#res = res;
  }

  /** True if the response is now the cached page. On a miss, other requests for the key wait for this one to build it. */
  async fetchPage(key: CacheKey): Promise<boolean> {
    const id = this.#idOf("page", key);
    if (!this.#isCacheable()) return false;
    const earlier = this.#shared.buildOf(id);
    let entry = await this.#fetch(id);
    const build = entry || this.#claims.has(id) ? undefined : (this.#shared.buildOf(id) ?? earlier);
    // Only once: if that page could not be kept, the rest must not wait for each other in turn.
    if (build) entry = await build.then(() => this.#fetch(id));
    else if (!entry && !this.#claims.has(id) && this.#misses.get(id) !== undefined)
      this.#claims.set(id, this.#shared.claim(id));
    if (!entry) {
      this.#headersAtMiss = this.#res.headers;
      return false;
    }
    const page = decodePage(entry.value);
    // What this request has added to Vary still holds.
    for (const [name] of page.headers) if (!/^vary$/i.test(name)) this.#res.deleteHeader(name);
    for (const [name, value] of page.headers) this.#res.appendHeader(name, value);
    this.#res.status = page.status;
    this.#res.page.replace(page.plain);
    this.#served = page;
    return true;
  }

  /** Keeps the page as it is now, once the request has ended well and without using the session. */
  async storePage(key: CacheKey, { timeout, triggers = [] }: CacheOptions = {}): Promise<void> {
    const lifetime = lifetimeOf(timeout);
    const res = this.#res;
    this.#record(namesOf(key, triggers));
    if (res.isStreamed) throw new Error("storePage() cannot keep a response that uses res.write() or res.sendFile()");
    if (!this.#isCacheable() || res.status >= 500 || res.status === 206 || res.status === 304) return;
    const isKept = (header: Header): boolean =>
      !/^set-cookie$/i.test(header[0]) && (ABOUT_THE_PAGE.test(header[0]) || !this.#headersAtMiss.includes(header));
    const page = await makePage(res.status, res.headers.filter(isKept), await res.page.join());
    this.#served = page;
    this.#toStore = { key: this.#idOf("page", key), page, lifetime };
  }

  /** Makes the page that is being built depend on these. */
  addTrigger(...triggers: CacheKey[]): void {
    this.#record(triggers.map(nameOf));
  }

  /** Markup comes back as markup, so that a hit prints as the miss did. */
  async fetchFrame(key: CacheKey): Promise<string | Html | undefined> {
    const bytes = await this.#fetchPart("frame", key);
    return bytes && decodeFrame(bytes);
  }

  async storeFrame(key: CacheKey, text: string | Html, options: CacheOptions = {}): Promise<void> {
    if (typeof text !== "string" && !(text instanceof Html))
      throw new TypeError("storeFrame() takes text; for other values, use storeData()");
    await this.#storePart("frame", key, encodeFrame(text), options);
  }

  /** A copy of what was stored, or `undefined`. */
  async fetchData<Value = unknown>(key: CacheKey): Promise<Value | undefined> {
    const bytes = await this.#fetchPart("data", key);
    try {
      return bytes && (await import("node:v8")).deserialize(Buffer.from(bytes));
    } catch {
      // A later version of Node wrote it, so to this one it is a miss.
      return undefined;
    }
  }

  /** Keeps plain data: dates, bigints, maps and bytes too, as rows from a database have them. */
  async storeData(key: CacheKey, value: unknown, options: CacheOptions = {}): Promise<void> {
    await this.#storePart("data", key, (await import("node:v8")).serialize(value), options);
  }

  /** Once this has returned, no process serves an entry that depends on the trigger. It throws if that is not certain. */
  async rise(trigger: CacheKey): Promise<void> {
    await (await this.#shared.store()).rise(nameOf(trigger));
  }

  async clear(): Promise<void> {
    await (await this.#shared.store()).clear();
  }

  async stats(): Promise<CacheStats> {
    return (await this.#shared.store()).stats();
  }

  /** @internal For the `cache` tag. */
  async block(
    key: unknown,
    timeout: unknown,
    sharesTriggers: boolean,
    records: boolean,
    build: () => Promise<string>,
  ): Promise<string> {
    const lifetime = lifetimeOf(timeout);
    const cached = await this.#fetchPart("frame", key, sharesTriggers);
    if (cached) return String(decodeFrame(cached));
    const recorded = new Set<string>();
    this.#recorders.push(recorded);
    const text = await build().finally(() => this.#recorders.splice(this.#recorders.indexOf(recorded), 1));
    const triggers = [...new Set([nameOf(key), ...(records ? recorded : [])])];
    if (sharesTriggers) this.#record(triggers);
    await this.#put(this.#idOf("frame", key), { value: encodeFrame(new Html(text)), triggers }, lifetime, undefined);
    return text;
  }

  /** @internal The controller has ended well. `isPersonal` if it used the session. */
  finish(isPersonal: boolean): Promise<void> | undefined {
    const served = this.#served;
    // Output that was added afterwards is not in the gzipped form, nor in the ETag.
    if (served && !this.#res.isStreamed && this.#res.page.isExactly(served.plain))
      negotiate(served, this.#req, this.#res);
    if (!this.#toStore || isPersonal) return undefined;
    const { key, page, lifetime } = this.#toStore;
    // From the request's first fetch, since the page may hold a datum that was fetched before its own miss.
    return this.#put(
      key,
      { value: encodePage(page), triggers: [...(this.#recorders[0] ?? [])] },
      lifetime,
      this.#firstClock,
    );
  }

  /** @internal The page has failed, or has left. */
  release(): void {
    this.#served = undefined;
    this.#toStore = undefined;
    for (const release of this.#claims.values()) release();
    this.#claims.clear();
  }

  /** Markup from other code or views is out of date. Data is the site's own affair. */
  #idOf(kind: Kind, key: unknown): string {
    return `${kind === "data" ? "" : this.#shared.version}${kind}:${nameOf(key)}`;
  }

  #isCacheable(): boolean {
    const { method } = this.#req;
    return method === "GET" || method === "HEAD";
  }

  async #fetch(id: string): Promise<Entry | undefined> {
    const found = await this.#shared.fetch(id);
    this.#firstClock ??= found?.clock;
    const entry = found?.entry && this.#links.accept(found.entry);
    if (!entry) this.#misses.set(id, found?.clock);
    return entry;
  }

  async #fetchPart(kind: Kind, key: unknown, sharesTriggers = true): Promise<Buffer | undefined> {
    const entry = await this.#fetch(this.#idOf(kind, key));
    if (entry && sharesTriggers) this.#record(entry.triggers);
    return entry?.value;
  }

  async #storePart(kind: Kind, key: unknown, value: Buffer, { timeout, triggers = [] }: CacheOptions): Promise<void> {
    const names = namesOf(key, triggers);
    this.#record(names);
    await this.#put(this.#idOf(kind, key), { value, triggers: names }, lifetimeOf(timeout), undefined);
  }

  async #put(id: string, entry: Entry, lifetime: number | undefined, earlierSince: number | undefined): Promise<void> {
    if (entry.triggers.length > MOST_TRIGGERS)
      throw new RangeError(`A cache entry is past the limit of ${MOST_TRIGGERS} triggers`);
    const since = this.#misses.get(id);
    // After a miss without a clock, a rise in the meantime could not be noticed.
    const isBlind = this.#misses.delete(id) && since === undefined;
    const marked = id.startsWith("data:") ? entry : this.#links.mark(entry);
    if (!isBlind) await this.#shared.put(id, marked, lifetime, earlierSince ?? since);
  }

  #record(triggers: readonly string[]): void {
    for (const recorder of this.#recorders) for (const trigger of triggers) recorder.add(trigger);
  }
}

function namesOf(key: unknown, triggers: readonly unknown[]): string[] {
  if (!Array.isArray(triggers)) throw new TypeError("triggers is a list");
  return [...new Set([key, ...triggers].map(nameOf))];
}

function nameOf(key: unknown): string {
  if (typeof key !== "string" && typeof key !== "number" && typeof key !== "bigint") {
    throw new TypeError(
      `A cache key or trigger is a string or a number, but this is ${key === null ? key : typeof key}`,
    );
  }
  // As JSON spells it, so that a visitor's NUL or half of a surrogate pair means the same in every store.
  const name = JSON.stringify(String(key)).slice(1, -1);
  if (name.length <= LONGEST_KEY) return name;
  throw new RangeError(`A cache key or trigger is past the limit of ${LONGEST_KEY} characters`);
}

function lifetimeOf(timeout: unknown): number | undefined {
  // CppCMS says "for ever" by -1.
  if (timeout === undefined || timeout === -1 || timeout === Number.POSITIVE_INFINITY) return undefined;
  if (typeof timeout === "number" && timeout >= 0 && timeout < 1e10) return Math.ceil(timeout * 1000);
  throw new RangeError(`A cache timeout is a number of seconds, not ${JSON.stringify(timeout)}`);
}

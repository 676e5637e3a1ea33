import { logWarning } from "../log/log.js";
import { type Entry, type Lookup, type Store, sizeOf } from "../store/store.js";
import { messageOf } from "../text/user-error.js";

/** After a failure, reads skip the store for this long, so that not every page waits for it or logs it. */
const PAUSE_MS = 1000;
const LONGEST_WAIT_FOR_A_BUILD_MS = 10_000;

/** The part of the cache that all requests of a process share. Its reads and writes never fail. */
export class SharedCache {
  readonly store: () => Promise<Store>;
  /** Of the site's code and views. */
  readonly version: string;
  readonly #size: number;
  readonly #builds = new Map<string, Promise<void>>();
  #pausedUntil = 0;

  constructor(store: () => Promise<Store>, size: number, version: string) {
    this.version = version;
    this.store = store;
    this.#size = size;
  }

  /** `undefined` if the store is down. */
  fetch(key: string): Promise<Lookup | undefined> {
    return this.#attempt((store) => store.fetch(key));
  }

  async put(key: string, entry: Entry, lifetime: number | undefined, since: number | undefined): Promise<void> {
    // Such an entry would push out too much else. One that has expired at once still replaces the old value.
    const isTooLarge = sizeOf(key, entry) > this.#size / 4;
    if (isTooLarge)
      logWarning(`the cache does not keep ${JSON.stringify(key.slice(0, 100))}: it is past a quarter of limits.cache`);
    await this.#attempt((store) =>
      isTooLarge
        ? store.put(key, { value: Buffer.alloc(0), triggers: [] }, 0, since)
        : store.put(key, entry, lifetime, since),
    );
  }

  /** The end of another request's work on this key, if one is at work. */
  buildOf(key: string): Promise<void> | undefined {
    return this.#builds.get(key);
  }

  /** Makes other requests wait for this key. Gives the function that lets them go on. */
  claim(key: string): () => void {
    let release = (): void => {};
    const build = new Promise<void>((resolve) => {
      const timer = setTimeout(() => release(), LONGEST_WAIT_FOR_A_BUILD_MS).unref();
      release = () => {
        clearTimeout(timer);
        if (this.#builds.get(key) === build) this.#builds.delete(key);
        resolve();
      };
    });
    this.#builds.set(key, build);
    return release;
  }

  async #attempt<Result>(action: (store: Store) => Promise<Result>): Promise<Result | undefined> {
    if (this.#pausedUntil > 0 && Date.now() < this.#pausedUntil) return undefined;
    try {
      return await action(await this.store());
    } catch (error) {
      if (Date.now() >= this.#pausedUntil) logWarning(`going on without the cache: ${messageOf(error)}`);
      this.#pausedUntil = Date.now() + PAUSE_MS;
      return undefined;
    }
  }
}

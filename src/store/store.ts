/** The version of what the stores write. A store refuses data of a later one. */
export const STORE_FORMAT = 1;

/** How many rises a store remembers. It refuses an entry whose making began before all of them. */
export const REMEMBERED_RISES = 10_000;

export interface Entry {
  readonly value: Buffer;
  /** None holds a NUL. */
  readonly triggers: readonly string[];
}

export interface Lookup {
  readonly entry: Entry | undefined;
  /** Counts rises. An entry that is made after this miss is stored with it. */
  readonly clock: number;
}

export interface CacheStats {
  readonly entries: number;
  readonly bytes: number;
}

/** One request's changes to a session. Only the keys in it are touched, so parallel requests lose nothing. */
export interface SessionUpdate {
  /** The session as it is stored, or `undefined` to create one. */
  readonly from: string | undefined;
  /** Its id from now on. */
  readonly to: string;
  /** JSON texts; `undefined` deletes. */
  readonly changes: ReadonlyMap<string, string | undefined>;
}

/** What the cache and sessions rest on. Each call is atomic. Times are in milliseconds. */
export interface Store {
  fetch(key: string): Promise<Lookup>;
  /** Keeps nothing if one of the entry's triggers has risen after `since`. It evicts to stay within its size. */
  put(key: string, entry: Entry, lifetime: number | undefined, since: number | undefined): Promise<void>;
  rise(trigger: string): Promise<void>;
  /** Empties the cache, as if every trigger had risen. Sessions stay. */
  clear(): Promise<void>;
  stats(): Promise<CacheStats>;
  /** The values of a session that has not expired. Its lifetime starts again. */
  loadSession(id: string, lifetime: number): Promise<Map<string, string> | undefined>;
  /** False if the session `from` no longer exists. */
  saveSession(update: SessionUpdate, lifetime: number): Promise<boolean>;
  deleteSession(id: string): Promise<void>;
  close(): Promise<void>;
}

/** What an entry counts for against the cache's size. */
export function sizeOf(key: string, { value, triggers }: Entry): number {
  return triggers.reduce((size, trigger) => size + trigger.length + key.length + 32, value.length + key.length + 64);
}

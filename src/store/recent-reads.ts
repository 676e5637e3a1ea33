import fs from "node:fs";
import path from "node:path";
import { Lru } from "../text/lru.js";
import type { Lookup } from "./store.js";

const LARGEST_TOTAL = 4 * 2 ** 20;
/** A writer that is killed between its commit and its stamp is noticed this late. Its call never returned. */
const TRUSTED_MS = 1000;

interface Read {
  readonly lookup: Lookup;
  readonly stamp: number;
  readonly until: number;
}

/**
 * Hits that need not be read from SQLite again, which costs as much as building a small page. Every writer, in any
 * process, puts a new random number into a file before it returns, and a hit counts only while that number is the same.
 */
export class RecentReads {
  readonly #fd: number;
  readonly #buffer = new Float64Array(1);
  readonly #reads = new Lru<string, Read>(LARGEST_TOTAL, {
    weigh: ({ lookup }) => (lookup.entry?.value.length ?? 0) + 5000,
  });

  constructor(folder: string) {
    this.#fd = fs.openSync(path.join(folder, "postern-cache.stamp"), fs.constants.O_RDWR | fs.constants.O_CREAT, 0o600);
  }

  /** Take it before reading the database. */
  stamp(): number {
    fs.readSync(this.#fd, this.#buffer, 0, 8, 0);
    return this.#buffer[0] as number;
  }

  get(key: string, stamp: number, now: number): Lookup | undefined {
    const read = this.#reads.get(key);
    return read?.stamp === stamp && now < read.until ? read.lookup : undefined;
  }

  keep(key: string, lookup: Lookup, stamp: number, now: number, expires: number | null): Lookup {
    return this.#reads.set(key, {
      lookup,
      stamp,
      until: Math.min(now + TRUSTED_MS, expires ?? Number.POSITIVE_INFINITY),
    }).lookup;
  }

  /** Call it after each commit. */
  outdate(): void {
    fs.writeSync(this.#fd, Float64Array.of(Math.random()), 0, 8, 0);
  }

  close(): void {
    fs.closeSync(this.#fd);
  }
}

import type { Readable } from "node:stream";
import { clientGone } from "../http/exchange.js";

/** How long unread input is discarded after the answer. Closing with input unread would reset the connection. */
export const LINGER_MS = 10_000;

/** Reads a stream piece by piece, and holds its sender back in between. */
export function pullFrom(stream: Readable): () => Promise<Buffer | undefined> {
  const pieces: AsyncIterator<Buffer, undefined> = stream[Symbol.asyncIterator]();
  return async () => (await pieces.next()).value;
}

/** Reads and drops the rest of an input. False if that took longer than `LINGER_MS`. */
export function discardRest(read: () => Promise<Buffer | undefined>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, LINGER_MS, false).unref();
    const readAll = async (): Promise<void> => {
      while (await read());
    };
    const done = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    readAll().then(done, done);
  });
}

/** Writers that wait for one destination to have room. */
export class WaitingWriters {
  readonly #waiting = new Map<object, { resolve(): void; reject(error: Error): void }>();

  /** A writer waits for one write at a time. */
  wait(writer: object): Promise<void> {
    return new Promise((resolve, reject) => this.#waiting.set(writer, { resolve, reject }));
  }

  resumeAll(): void {
    for (const { resolve } of this.#waiting.values()) resolve();
    this.#waiting.clear();
  }

  reject(writer: object): void {
    this.#waiting.get(writer)?.reject(clientGone());
    this.#waiting.delete(writer);
  }
}

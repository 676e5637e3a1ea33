import { asBuffer } from "../text/bytes.js";

type Piece = string | Uint8Array;

/** Output that has not left yet, in order. Usually it is one string. */
export class PageBuffer {
  #text = "";
  /** What came before `#text`, if any of it was not a string. */
  #earlier: (Piece | Promise<Piece>)[] | undefined;

  add(piece: Piece | Promise<Piece>): void {
    if (typeof piece === "string") {
      this.#text += piece;
      return;
    }
    // A failure is reported when the buffer is taken, and is no unhandled rejection until then.
    if (piece instanceof Promise) piece.catch(() => {});
    this.#earlier ??= [];
    // Bytes are copied, since the caller may fill its array again.
    this.#earlier.push(this.#text, piece instanceof Promise ? piece : Buffer.from(piece));
    this.#text = "";
  }

  get isEmpty(): boolean {
    return this.#text === "" && !this.#earlier;
  }

  /** Waits for the views that are still at work, and fails as they do. */
  async settle(): Promise<void> {
    await Promise.all(this.#earlier ?? []);
  }

  /** Empties the buffer. */
  take(): string | Promise<Buffer> {
    const text = this.#text;
    const earlier = this.#earlier;
    this.#text = "";
    this.#earlier = undefined;
    if (!earlier) return text;
    const joined = Promise.all([...earlier, text]).then((pieces) => Buffer.concat(pieces.map(asBuffer)));
    joined.catch(() => {});
    return joined;
  }
}

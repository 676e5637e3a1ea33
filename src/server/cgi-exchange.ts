import { AbortState, type Exchange, type Head } from "../http/exchange.js";
import { logWarning } from "../log/log.js";
import { asBuffer } from "../text/bytes.js";
import { formatCgiHead } from "./cgi-head.js";
import type { CgiOutput } from "./cgi-output.js";
import { environmentVariables } from "./cgi-variables.js";
import { discardRest, pullFrom } from "./streams.js";

/** How long timers and sockets may keep the process alive once its request is over. */
const EXIT_GRACE_MS = 250;

/** The one request of a CGI process, which ends with it. */
export class CgiExchange implements Exchange {
  readonly variables = environmentVariables;
  /** Whether any of the answer has been given. */
  answered = false;
  readonly #output: CgiOutput;
  readonly #abort = new AbortState();
  #unread = expectedInput();
  #pull: (() => Promise<Buffer | undefined>) | undefined;
  #written: Promise<void> = Promise.resolve();
  #over = false;

  constructor(output: CgiOutput) {
    this.#output = output;
  }

  async read(): Promise<Buffer | undefined> {
    // Standard input may never end, so nothing is read past the declared length.
    if (this.#unread <= 0) return undefined;
    this.#pull ??= pullFrom(process.stdin);
    const chunk = (await this.#pull())?.subarray(0, this.#unread);
    this.#unread = chunk ? this.#unread - chunk.length : 0;
    return chunk;
  }

  send(head: Head, body: string | Buffer): void {
    if (this.answered) return;
    this.answered = true;
    // Apache reads no output until it has written the whole body, so unread input rules out a blocking write.
    this.#put(Buffer.concat([Buffer.from(formatCgiHead(head)), asBuffer(body)]), this.#unread <= 0);
    this.end();
  }

  start(head: Head): void {
    if (this.answered) return;
    this.answered = true;
    this.#put(Buffer.from(formatCgiHead(head)), false);
    // A body past its limit has not been set aside.
    if (this.#unread > 0) void discardRest(() => this.read());
  }

  write(chunk: Buffer): Promise<void> {
    return this.#over ? this.#written : this.#put(chunk, false);
  }

  end(): void {
    if (this.#over) return;
    this.#over = true;
    const discarded = this.#unread > 0 ? discardRest(() => this.read()) : undefined;
    void Promise.allSettled([this.#written, discarded]).then(() => {
      if (this.#pull) process.stdin.destroy();
      exitSoon();
    });
  }

  /** CGI has no way to say this but the exit status. */
  breakOff(): void {
    if (this.#over) return;
    process.exitCode = 1;
    this.end();
  }

  onAbort(listener: () => void): void {
    this.#abort.listen(listener);
    // This is how a web server ends a script that nobody waits for.
    process.once("SIGTERM", () => {
      this.#abort.abort();
      exitSoon();
    });
  }

  #put(bytes: Buffer, mayBlock: boolean): Promise<void> {
    this.#written = this.#output.write(bytes, mayBlock);
    this.#written.catch(() => this.#abort.abort());
    return this.#written;
  }
}

/** A chunked upload comes with no length. A length that is no number is refused when the body is read. */
function expectedInput(): number {
  const { CONTENT_LENGTH: length = "", HTTP_TRANSFER_ENCODING: encoding } = process.env;
  return (/^\d+$/.test(length) ? Number(length) : 0) || (encoding ? Number.POSITIVE_INFINITY : 0);
}

function exitSoon(): void {
  setTimeout(() => {
    logWarning(
      `timers or I/O were still pending ${EXIT_GRACE_MS} ms after the response, and were stopped; is an await missing?`,
    );
    process.exit();
  }, EXIT_GRACE_MS).unref();
}

import { asBuffer } from "../text/bytes.js";
import type { Parameter, Query } from "./connection.js";
import { SqlError } from "./errors.js";

const LARGEST_STREAM = 256 * 2 ** 20;

/** A stream gives its bytes once, but may be bound twice, or to a statement that runs again. */
const readStreams = new WeakMap<object, Promise<Buffer>>();

type ByteStream = AsyncIterable<Uint8Array | string>;

/** What can be bound. Bytes, a stream, a `Blob` and an upload become a blob. */
export type SqlValue = Parameter | Uint8Array | ArrayBuffer | ByteStream | { stream(): ByteStream };

/** Checks every value before any stream is read. */
export function toParameters(
  { parameterCount }: Query,
  values: readonly unknown[],
): Parameter[] | Promise<Parameter[]> {
  if (!Array.isArray(values)) throw new SqlError("bad_binding", "The values go in a list, such as [id]");
  if (values.length !== parameterCount) {
    throw new SqlError(
      "bad_binding",
      `The statement has ${parameterCount} placeholder(s), but got ${values.length} value(s)`,
    );
  }
  const checked = Array.from(values, (value, index) => checkValue(value, index + 1));
  if (!checked.some((value) => typeof value === "function")) return checked as Parameter[];
  return Promise.all(checked.map((value) => (typeof value === "function" ? value() : value)));
}

/** For a stream, this gives the function that reads it. */
export function checkValue(value: unknown, position: number): Parameter | (() => Promise<Buffer>) {
  const refuse = (reason: string): SqlError => new SqlError("bad_binding", `Value ${position} ${reason}`);
  if (value === null || typeof value === "string" || typeof value === "boolean" || typeof value === "bigint")
    return value;
  if (value === undefined) throw refuse("is undefined; bind null for NULL");
  if (typeof value === "number" || value instanceof Date) {
    if (Number.isFinite(Number(value))) return value;
    throw refuse(`is ${value}`);
  }
  if (value instanceof Uint8Array) return asBuffer(value);
  if (value instanceof ArrayBuffer) return Buffer.from(value);
  if (typeof value === "object" && Symbol.asyncIterator in value) {
    return () => {
      const bytes = readStreams.get(value) ?? readAll(value as ByteStream, refuse);
      readStreams.set(value, bytes);
      return bytes;
    };
  }
  const { stream } = value as { stream?: unknown };
  if (typeof stream === "function") return () => readAll(stream.call(value), refuse);
  if (value instanceof Promise) throw refuse("is a promise; await it");
  throw refuse(
    Array.isArray(value)
      ? "is a list, which only a sql`…` fragment takes"
      : "is an object; for JSON, bind JSON.stringify(value)",
  );
}

async function readAll(stream: ByteStream, refuse: (reason: string) => SqlError): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream) {
    chunks.push(asBuffer(chunk));
    size += Buffer.byteLength(chunk);
    if (size > LARGEST_STREAM) throw refuse(`is a stream past the limit of ${LARGEST_STREAM} bytes`);
  }
  return Buffer.concat(chunks);
}

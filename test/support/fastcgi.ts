// The web server's side of FastCGI, written from the specification and sharing no code with the engine.
import net from "node:net";
import { expect } from "vitest";

export const Type = {
  begin: 1,
  abort: 2,
  end: 3,
  params: 4,
  stdin: 5,
  stdout: 6,
  getValues: 9,
  values: 10,
  unknown: 11,
};

export function record(type, id, content = Buffer.alloc(0), padding = 0) {
  const header = Buffer.from([1, type, 0, 0, 0, 0, padding, 0]);
  header.writeUInt16BE(id, 2);
  header.writeUInt16BE(content.length, 4);
  return Buffer.concat([header, content, Buffer.alloc(padding, 0xee)]);
}

export const beginRecord = (id, keep = false, role = 1) =>
  record(Type.begin, id, Buffer.from([0, role, Number(keep), 0, 0, 0, 0, 0]));

export function encodePairs(entries) {
  const lengthOf = ({ length }) => {
    const long = Buffer.alloc(4);
    long.writeUInt32BE(length + 2 ** 31);
    return length < 128 ? Buffer.from([length]) : long;
  };
  const pairs = entries.map((pair) => pair.map((text) => Buffer.from(text)));
  return Buffer.concat(pairs.flatMap((pair) => [...pair.map(lengthOf), ...pair]));
}

/** A whole stream, with its closing empty record. */
export function streamRecords(type, id, bytes, size = 65535, padding = 0) {
  const count = Math.ceil(bytes.length / size) + 1;
  return Array.from({ length: count }, (_, index) =>
    record(type, id, bytes.subarray(index * size, (index + 1) * size), padding),
  );
}

/** The start of a request to the probe site, without its body. */
export function requestHead(id, target, { keep = true, variables = {} } = {}) {
  const [path, query = ""] = target.split("?");
  const all = { REQUEST_METHOD: "GET", SCRIPT_NAME: "/probe", PATH_INFO: path, QUERY_STRING: query, ...variables };
  return Buffer.concat([beginRecord(id, keep), ...streamRecords(Type.params, id, encodePairs(Object.entries(all)))]);
}

export const request = (id, target, { body = Buffer.alloc(0), ...options } = {}) =>
  Buffer.concat([requestHead(id, target, options), ...streamRecords(Type.stdin, id, body)]);

export function decodeRecords(bytes) {
  const records = [];
  for (let at = 0; at + 8 <= bytes.length; ) {
    const end = at + 8 + bytes.readUInt16BE(at + 4);
    if (end <= bytes.length)
      records.push({ type: bytes[at + 1], id: bytes.readUInt16BE(at + 2), content: bytes.subarray(at + 8, end) });
    at = end + bytes[at + 6];
  }
  return records;
}

export function connect(address) {
  const chunks = [];
  const socket = net.connect(address).on("error", () => {});
  socket.on("data", (chunk) => chunks.push(chunk));
  const records = () => decodeRecords(Buffer.concat(chunks));
  /** Every finished response, in the order in which they ended. */
  const responses = () => {
    const output = new Map();
    return records().flatMap(({ type, id, content }) => {
      if (type === Type.stdout) output.set(id, `${output.get(id) ?? ""}${content}`);
      if (type !== Type.end) return [];
      const [head, ...body] = (output.get(id) ?? "").split("\r\n\r\n");
      output.delete(id);
      return {
        id,
        status: Number(/^Status: (\d+)/.exec(head)?.[1]),
        text: body.join("\r\n\r\n"),
        protocolStatus: content[4],
      };
    });
  };
  const waitFor = async (count) => {
    await expect.poll(() => responses().length).toBeGreaterThanOrEqual(count);
    return responses();
  };
  return { socket, records, responses, waitFor };
}

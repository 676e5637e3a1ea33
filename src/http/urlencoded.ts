import { type ByteString, percentDecode } from "../text/bytes.js";
import { CHARSET_FIELD, decoderFor } from "./charset.js";
import type { Entry } from "./fields.js";
import { pastLimit } from "./http-error.js";
import type { Limits } from "./limits.js";

/** Decodes a query string or a form as `URLSearchParams` does, but from bytes, so that other charsets survive. */
export function parseUrlencoded(encoded: ByteString, what: string, limits: Limits, charset?: string): Entry[] {
  const bytes = encoded.replaceAll("+", " ");
  const entries: [string, string][] = [];
  let declared = charset;
  for (let start = 0; start < bytes.length; ) {
    const separator = bytes.indexOf("&", start);
    const end = separator < 0 ? bytes.length : separator;
    if (end > start) {
      if (entries.length === limits.fields) throw pastLimit(what, limits, "fields");
      const pair = bytes.slice(start, end);
      const equals = pair.indexOf("=");
      const name = percentDecode(equals < 0 ? pair : pair.slice(0, equals));
      const value = equals < 0 ? "" : percentDecode(pair.slice(equals + 1));
      if (name === CHARSET_FIELD) declared ??= value;
      entries.push([name, value]);
    }
    start = end + 1;
  }
  const decode = decoderFor(declared);
  for (const entry of entries) {
    entry[0] = decode(entry[0]);
    entry[1] = decode(entry[1]);
  }
  return entries;
}

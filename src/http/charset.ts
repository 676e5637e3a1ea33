import { type Decoder, decodeUtf8 } from "../text/bytes.js";
import { HttpError } from "./http-error.js";

/** The decoder for a charset that a request declares, by the labels that browsers use. UTF-8 without one. */
export function decoderFor(label: string | undefined): Decoder {
  if (!label || /^utf-?8$/i.test(label)) return decodeUtf8;
  let decoder: InstanceType<typeof TextDecoder>;
  try {
    decoder = new TextDecoder(label);
  } catch {
    throw new HttpError(400, `The request declares an unknown charset, ${JSON.stringify(label.slice(0, 40))}`);
  }
  // Unless it streams, Node 20 reads windows-1252 as Latin-1 and loses the euro sign and curly quotes.
  return (bytes) => decoder.decode(Buffer.from(bytes, "latin1"), { stream: true }) + decoder.decode();
}

/** Browsers fill a hidden field of this name with the charset in which they send the form. */
export const CHARSET_FIELD = "_charset_";

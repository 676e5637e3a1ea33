import type { Limits } from "./limits.js";
import { checkStatus, reasonPhrase } from "./status.js";

/** Thrown to answer with a status from 400 to 599. The message is shown to the visitor, as plain text. */
export class HttpError extends Error {
  override name = "HttpError";
  readonly status: number;

  constructor(status: number, message?: string, options?: ErrorOptions) {
    super(message ?? reasonPhrase(status), options);
    this.status = checkStatus(status, 400, 599);
  }
}

export function pastLimit(what: string, limits: Limits, name: keyof Limits): HttpError {
  const unit = name === "fields" ? "fields" : "bytes";
  return new HttpError(413, `${what} is past the limit of ${limits[name]} ${unit} (limits.${name})`);
}

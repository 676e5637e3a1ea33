import { type Exchange, type Head, isClientGone } from "../http/exchange.js";
import { HttpError } from "../http/http-error.js";
import { reasonPhrase } from "../http/status.js";
import { logError } from "../log/log.js";
import { Context } from "./context.js";
import type { Locator } from "./locate.js";
import type { Site } from "./site.js";

const PLAIN_TEXT = [
  ["Content-Type", "text/plain; charset=utf-8"],
  ["X-Content-Type-Options", "nosniff"],
] as const;

/** Every transport enters here. It answers exactly once and never throws. A controller that is not async needs no promise. */
export function respond(site: Site, locate: Locator, exchange: Exchange): void {
  const destination = locate(site, exchange.variables);
  const context = new Context(site, exchange, destination);
  try {
    if (!destination.controller) throw new HttpError(404);
    const running = destination.controller.handle(context);
    if (!running) finish(context);
    else
      Promise.resolve(running).then(
        () => finish(context),
        (error: unknown) => fail(context, error),
      );
  } catch (error) {
    fail(context, error);
  }
}

function finish(context: Context): void {
  const ending = context.res.end();
  if (!ending) context.req.release();
  else
    ending.then(
      () => context.req.release(),
      (error: unknown) => fail(context, error),
    );
}

function fail({ req, res }: Context, error: unknown): void {
  const expected = error instanceof HttpError;
  const replaceable = res.discard(expected);
  // An HttpError is logged when it is the server's fault, or when the visitor cannot be told.
  const worthLogging = expected ? error.status >= 500 || !replaceable : !isClientGone(error);
  if (worthLogging) logError(`${req.method} ${req.base}${req.path}`, error);
  if (replaceable) {
    res.status = expected ? error.status : 500;
    for (const [name, value] of PLAIN_TEXT) res.setHeader(name, value);
    res.print(expected ? error.message : reasonPhrase(500));
    res.end();
  }
  req.release();
}

/** Answers a request that cannot reach a controller. */
export function refuse(exchange: Exchange, { status, message }: HttpError): void {
  const length = Buffer.byteLength(message);
  const head: Head = { status, headers: [...PLAIN_TEXT, ["Content-Length", String(length)]] };
  if (exchange.variables.get("REQUEST_METHOD") === "HEAD") exchange.send(head, "", 0);
  else exchange.send(head, message, length);
}

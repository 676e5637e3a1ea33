import type { Exchange, Head } from "../http/exchange.js";
import { HttpError } from "../http/http-error.js";
import { reasonPhrase } from "../http/status.js";
import { decodeUtf8 } from "../text/bytes.js";
import { Context } from "./context.js";
import { prepareErrorPage } from "./failure.js";
import type { Destination, Locator } from "./locate.js";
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
    const running = destination.file === undefined ? run(destination, context) : tryFile(destination, context);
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

function run({ controller }: Destination, context: Context): unknown {
  if (!controller) throw new HttpError(404);
  return controller.handle(context);
}

async function tryFile(destination: Destination, context: Context): Promise<unknown> {
  const { site, req, res } = context;
  const { serveFile } = await import("../static/file-server.js");
  return (
    (site.files && (await serveFile(site.files, decodeUtf8(destination.file ?? ""), req, res))) ||
    run(destination, context)
  );
}

function finish(context: Context): void {
  try {
    const committing = context.commit();
    const ending = committing ? committing.then(() => context.res.end()) : context.res.end();
    if (!ending) context.release();
    else
      ending.then(
        () => context.release(),
        (error: unknown) => fail(context, error),
      );
  } catch (error) {
    fail(context, error);
  }
}

function fail(context: Context, error: unknown): void {
  const { res, site } = context;
  if (!prepareErrorPage(context, error)) {
    context.release();
    return;
  }
  const expected = error instanceof HttpError;
  if (expected || !site.showError?.(error, context)) {
    for (const [name, value] of PLAIN_TEXT) res.setHeader(name, value);
    res.print(expected ? error.message : reasonPhrase(500));
  }
  // This can fail once more, by the session, which is then dropped.
  finish(context);
}

/** Answers a request that cannot reach a controller. */
export function refuse(exchange: Exchange, { status, message }: HttpError): void {
  const length = Buffer.byteLength(message);
  const head: Head = { status, headers: [...PLAIN_TEXT, ["Content-Length", String(length)]] };
  if (exchange.variables.get("REQUEST_METHOD") === "HEAD") exchange.send(head, "", 0);
  else exchange.send(head, message, length);
}

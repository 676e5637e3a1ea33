import { locateInExecutable } from "../app/locate.js";
import { refuse, respond } from "../app/respond.js";
import type { Site } from "../app/site.js";
import { HttpError } from "../http/http-error.js";
import { logError } from "../log/log.js";
import { CgiExchange } from "./cgi-exchange.js";
import { CgiOutput } from "./cgi-output.js";
import { divertStdout, onStrayError } from "./process.js";

/** Answers the one request of a CGI process. Whatever goes wrong, from loading on, the output is a valid response. */
export async function serveCgi(loadSite: () => Promise<Site>): Promise<void> {
  // A visitor's Proxy header, which HTTP clients in the controller would take for their proxy setting.
  delete process.env.HTTP_PROXY;
  const exchange = new CgiExchange(new CgiOutput(divertStdout()));
  const giveUp = (): void => (exchange.answered ? exchange.breakOff() : refuse(exchange, new HttpError(500)));
  onStrayError(giveUp);
  process.on("exit", () => {
    if (exchange.answered) return;
    logError("no response", "the controller called process.exit(), or waits for a promise that never settles");
    giveUp();
  });
  try {
    respond(await loadSite(), locateInExecutable, exchange);
  } catch (error) {
    logError("loading the controller", error);
    giveUp();
  }
}

import type { IncomingMessage, RequestListener, ServerResponse } from "node:http";
import { locateInWorker } from "../app/locate.js";
import { refuse, respond } from "../app/respond.js";
import type { Site } from "../app/site.js";
import type { Variables } from "../http/exchange.js";
import { encodeUtf8 } from "../text/bytes.js";
import { HttpExchange } from "./http-exchange.js";
import { HttpVariables } from "./http-variables.js";

/** node-fastcgi adds the web server's variables to the request. */
type Incoming = IncomingMessage & { cgiParams?: Record<string, string> };

/** The HTTP transport: a plain listener for `node:http`, `node:https` or node-fastcgi. */
export function listenerFor(site: Site): RequestListener {
  return (req: Incoming, res) => {
    if (req.cgiParams) {
      leaveConnectionToWebServer(req, res);
      respond(site, locateInWorker, new HttpExchange(req, res, variablesOf(req.cgiParams)));
      return;
    }
    const line = {
      method: req.method ?? "GET",
      target: req.url ?? "/",
      version: req.httpVersion,
      headers: req.headers,
    };
    const variables = new HttpVariables(line, req.socket);
    const exchange = new HttpExchange(req, res, variables);
    if (variables.refusal) refuse(exchange, variables.refusal);
    else respond(site, locateInWorker, exchange);
  };
}

function variablesOf(params: Record<string, string>): Variables {
  return {
    get: (name) => (Object.hasOwn(params, name) ? encodeUtf8(params[name] ?? "") : undefined),
    names: () => Object.keys(params),
  };
}

function leaveConnectionToWebServer(req: IncomingMessage, res: ServerResponse): void {
  res.removeHeader("Connection");
  res.sendDate = false;
  // node-fastcgi neither ends the body of an aborted request nor handles the error that it raises for it.
  req.socket.on("error", () => {});
  req.once("aborted", () => req.on("error", () => {}).destroy(new Error("aborted")));
}

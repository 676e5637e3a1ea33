import { createServer, type Server } from "node:net";
import type { Locator } from "../app/locate.js";
import { respond } from "../app/respond.js";
import type { Site } from "../app/site.js";
import type { Exchange } from "../http/exchange.js";
import { FastCgiConnection } from "./fastcgi-connection.js";

const MOST_CONNECTIONS = 10_000;
const MOST_REQUESTS_ON_A_CONNECTION = 1000;

/** The native FastCGI engine. Without `breaksByClosing`, a stream that fails still gets its END_REQUEST. */
export function createFastCgiServer(site: Site, locate: Locator, breaksByClosing = true): Server {
  const limits = { ...site.limits, connections: MOST_CONNECTIONS, requests: MOST_REQUESTS_ON_A_CONNECTION };
  const answer = (exchange: Exchange): void => respond(site, locate, exchange);
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    new FastCgiConnection(socket, limits, answer, breaksByClosing);
  });
  server.maxConnections = MOST_CONNECTIONS;
  return server;
}

import type { RequestListener } from "node:http";
import type { Server } from "node:net";
import { locateInWorker } from "../app/locate.js";
import type { Site } from "../app/site.js";

const HEADERS_TIMEOUT_MS = 60_000;

/** What the worker speaks: FastCGI by one of two engines, or HTTP. */
export type Transport = "native" | "node-fastcgi" | "http";

export async function createWorker(site: Site, transport: Transport): Promise<Server> {
  if (transport === "native") return (await import("./fastcgi-server.js")).createFastCgiServer(site, locateInWorker);
  const listener = (await import("./http-listener.js")).listenerFor(site);
  return transport === "http" ? createHttpServer(listener) : (await import("node-fastcgi")).createServer(listener);
}

export async function createHttpServer(listener: RequestListener): Promise<Server> {
  // Node's limit on a whole request, five minutes, would cut an upload that is making progress.
  return (await import("node:http")).createServer({ requestTimeout: 0, headersTimeout: HEADERS_TIMEOUT_MS }, listener);
}

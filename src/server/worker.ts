import type { Server } from "node:net";
import { locateInWorker } from "../app/locate.js";
import type { Site } from "../app/site.js";

/** What the worker speaks: FastCGI by one of two engines, or HTTP. */
export type Transport = "native" | "node-fastcgi" | "http";

export async function createWorker(site: Site, transport: Transport): Promise<Server> {
  if (transport === "native") return (await import("./fastcgi-server.js")).createFastCgiServer(site, locateInWorker);
  const { createServer } = transport === "http" ? await import("node:http") : await import("node-fastcgi");
  return createServer((await import("./http-listener.js")).listenerFor(site));
}

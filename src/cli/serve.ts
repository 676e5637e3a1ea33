import fs from "node:fs";
import { loadSite } from "../build/load.js";
import { SiteFolder } from "../build/site-folder.js";
import { type Address, listen, parseAddress } from "../server/address.js";
import { onStrayError } from "../server/process.js";
import { createWorker } from "../server/worker.js";
import { parseArguments, UsageError } from "./command.js";

export const usage = `Usage: postern serve [SITE] [--listen ADDRESS] [--http] [--engine native|node-fastcgi]

Answers requests for SITE (default: the current folder) in one process.

  --listen ADDRESS     a socket's path, HOST:PORT, a port on loopback, or fd:0 for an inherited socket
                       (default: 127.0.0.1:9000, or 127.0.0.1:8080 with --http)
  --socket-mode MODE   the permissions of the socket's file, in octal (default: 660)
  --http               speak HTTP instead of FastCGI
  --engine NAME        the FastCGI implementation (default: native)`;

const FLAGS = {
  listen: { type: "string" },
  "socket-mode": { type: "string" },
  http: { type: "boolean" },
  engine: { type: "string" },
} as const;

export async function run(args: string[]): Promise<undefined> {
  const flags = parseArguments(args, FLAGS, 1);
  const http = flags.has("http");
  const engine = flags.get("engine") ?? "native";
  const mode = flags.get("socket-mode") ?? "660";
  if (engine !== "native" && engine !== "node-fastcgi")
    throw new UsageError(`--engine is native or node-fastcgi, not "${engine}"`);
  if (http && flags.has("engine"))
    throw new UsageError("--engine chooses a FastCGI engine, so it cannot go with --http");
  if (!/^0?[0-7]{3}$/.test(mode))
    throw new UsageError(`--socket-mode is three octal digits, such as 660, not "${mode}"`);
  const address = parseAddress(flags.get("listen") ?? (http ? "8080" : "9000"));

  const site = await loadSite(new SiteFolder(flags.positionals[0] ?? "."));
  const server = await createWorker(site, http ? "http" : engine);
  const bound = await listen(server, address, Number.parseInt(mode, 8));
  onStrayError();
  removeSocketOnStop(address);
  const place = http && "port" in address ? `http://${bound}/` : `${bound} (${http ? "HTTP" : "FastCGI"})`;
  console.log(`Postern is listening on ${place}`);
  return undefined;
}

function removeSocketOnStop(address: Address): void {
  if ("path" in address) process.on("exit", () => fs.rmSync(address.path, { force: true }));
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit());
}

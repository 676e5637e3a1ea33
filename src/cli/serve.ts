import fs from "node:fs";
import { loadSite } from "../build/load.js";
import { configuredAddress, listen, parseAddress } from "../server/address.js";
import { assumeProduction, divertStdout, onStrayError } from "../server/process.js";
import { createWorker } from "../server/worker.js";
import { parseArguments, UsageError } from "./command.js";
import { CONFIG_FLAG, siteAt } from "./site-argument.js";

export const usage = `Usage: postern serve [SITE] [--listen ADDRESS] [--http] [--engine native|node-fastcgi] [-c FILE]

Answers requests for SITE (default: the current folder) in one process. Flags override "service" in config.json.

  --listen ADDRESS     a socket's path, HOST:PORT, a port on loopback, or fd:0 for an inherited socket
                       (default: 127.0.0.1:9000, or 127.0.0.1:8080 for HTTP)
  --socket-mode MODE   the permissions of the socket's file, in octal (default: 660)
  --http               speak HTTP
  --engine NAME        speak FastCGI, with this implementation (default: native)
  -c, --config FILE    instead of config.json

Example: postern serve my-site --listen /run/postern/site.sock`;

const FLAGS = {
  ...CONFIG_FLAG,
  listen: { type: "string" },
  "socket-mode": { type: "string" },
  http: { type: "boolean" },
  engine: { type: "string" },
} as const;

export async function run(args: string[]): Promise<undefined> {
  const flags = parseArguments(args, FLAGS, 1);
  const engine = flags.get("engine");
  const mode = flags.get("socket-mode") ?? "660";
  const given = flags.get("listen");
  if (engine !== undefined && engine !== "native" && engine !== "node-fastcgi") {
    throw new UsageError(`--engine is native or node-fastcgi, not "${engine}"`);
  }
  if (flags.has("http") && engine)
    throw new UsageError("--engine chooses a FastCGI engine, so it cannot go with --http");
  if (!/^0?[0-7]{3}$/.test(mode))
    throw new UsageError(`--socket-mode is three octal digits, such as 660, not "${mode}"`);
  const chosen = given === undefined ? undefined : parseAddress(given);

  const folder = siteAt(flags.positionals[0], flags);
  assumeProduction();
  const stdout = divertStdout();
  // As for a CGI program, which starts in its own folder.
  process.chdir(folder.root);
  const site = await loadSite(folder);
  const { service } = site.config;
  const http = flags.has("http") || (!engine && service.api === "http");
  const address = chosen ?? configuredAddress(service, folder.root) ?? parseAddress(http ? "8080" : "9000");
  const server = await createWorker(site, http ? "http" : (engine ?? service.engine));
  const bound = await listen(server, address, Number.parseInt(mode, 8));
  onStrayError();
  if ("path" in address) process.on("exit", () => fs.rmSync(address.path, { force: true }));
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit());
  const place =
    http && "port" in address ? `http://${bound}${site.httpHome}` : `${bound} (${http ? "HTTP" : "FastCGI"})`;
  stdout().write(`Postern is listening on ${place}\n`);
  return undefined;
}

#!/usr/bin/env node
import { createRequire } from "node:module";
import { logError } from "../log/log.js";
import { didYouMean } from "../text/nearest.js";
import { UserError } from "../text/user-error.js";
import { type Command, UsageError } from "./command.js";

const COMMANDS = new Map<string, readonly [summary: string, load: () => Promise<Command>]>([
  ["run", ["run one controller as CGI and print its response", () => import("./run.js")]],
  ["build", ["write one executable for each controller", () => import("./build.js")]],
  ["serve", ["answer requests over FastCGI or HTTP", () => import("./serve.js")]],
  ["check", ["compile and type-check controllers and views", () => import("./check.js")]],
]);

const OVERVIEW = `Usage: postern COMMAND [ARGUMENTS]

${Array.from(COMMANDS, ([name, [summary]]) => `  ${name.padEnd(8)}${summary}`).join("\n")}

"postern COMMAND --help" describes one command. "postern --version" prints the version.`;

const isHelp = (word: string | undefined): boolean => word === "--help" || word === "-h" || word === "help";

async function main([name, ...args]: string[]): Promise<number | undefined> {
  if (name === "--version" || name === "-v") return show(createRequire(import.meta.url)("../../package.json").version);
  if (isHelp(name)) return args[0] ? main([args[0], "--help"]) : show(OVERVIEW);
  let usage = OVERVIEW;
  try {
    if (name === undefined) throw new UsageError("no command was given");
    const command = await COMMANDS.get(name)?.[1]();
    if (!command) throw new UsageError(`unknown command "${name}"${didYouMean(name, COMMANDS.keys())}`);
    usage = command.usage;
    return args.some((word) => word.startsWith("-") && isHelp(word)) ? show(usage) : await command.run(args);
  } catch (error) {
    if (error instanceof UsageError) console.error(`postern: ${error.message}\n\n${usage}`);
    // Without a prefix, so that editors recognise file:line:column.
    else if (error instanceof UserError) console.error(error.message);
    else logError(`postern ${name}`, error);
    return error instanceof UsageError ? 2 : 1;
  }
}

function show(text: string): number {
  console.log(text);
  return 0;
}

const status = await main(process.argv.slice(2));
// A site that failed to start may have left timers or sockets open. The empty writes wait for the output to leave.
if (status !== undefined) process.stdout.write("", () => process.stderr.write("", () => process.exit(status)));

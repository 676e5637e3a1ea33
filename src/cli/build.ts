import { buildExecutables } from "../build/executables.js";
import { SiteFolder } from "../build/site-folder.js";
import { parseArguments, UsageError } from "./command.js";

export const usage = `Usage: postern build [SITE] --out DIR [--node PATH]

Writes NAME.cgi for each controller of SITE (default: the current folder), with the views and config.json inside.

  --out DIR     where to write them
  --node PATH   Node on the machine that will run them (default: the one that runs this command)`;

export async function run(args: string[]): Promise<number> {
  const flags = parseArguments(args, { out: { type: "string" }, node: { type: "string" } }, 1);
  const out = flags.get("out");
  if (!out) throw new UsageError("--out is missing");
  const files = await buildExecutables(new SiteFolder(flags.positionals[0] ?? "."), { out, node: flags.get("node") });
  console.log(files.join("\n"));
  return 0;
}

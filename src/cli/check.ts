import { SiteFolder } from "../build/site-folder.js";
import { checkSite } from "../check/check.js";
import { parseArguments } from "./command.js";

export const usage = `Usage: postern check [SITE]

Compiles and type-checks the controllers and views of SITE (default: the current folder), without running them.`;

export async function run(args: string[]): Promise<number> {
  const problems = await checkSite(new SiteFolder(parseArguments(args, {}, 1).positionals[0] ?? "."));
  if (problems.length === 0) {
    console.log("No errors.");
    return 0;
  }
  console.error(`${problems.join("\n\n")}\n\n${problems.length} error${problems.length === 1 ? "" : "s"}.`);
  return 1;
}

import fs from "node:fs";
import path from "node:path";
import { controllerName } from "../app/site.js";
import { messageOf, UserError } from "../text/user-error.js";
import { bundle, checkDefaultExports, IMPORT_META } from "./bundle.js";
import { RUNTIME_FOLDER } from "./package-paths.js";
import { loaderCode, prepareSite } from "./prepare.js";
import type { SiteFolder } from "./site-folder.js";

/** Linux cuts a longer `#!` line. */
const LONGEST_INTERPRETER = 253;

export interface BuildOptions {
  readonly out: string;
  /** What follows `#!`. The default is this Node by its full path, since Apache gives a script hardly any `PATH`. */
  readonly node?: string | undefined;
  /** All by default. */
  readonly controllers?: readonly string[];
}

/** Writes one executable for each controller, and gives their paths. After a mistake in any, none is written. */
export async function buildExecutables(folder: SiteFolder, options: BuildOptions): Promise<string[]> {
  const { out, node = process.execPath, controllers = folder.controllers } = options;
  checkInterpreter(node, options.node === undefined);
  await checkDefaultExports(folder.root, controllers);
  const site = prepareSite(folder);
  const runtime = JSON.stringify(path.join(RUNTIME_FOLDER, "server/executable.js"));
  const scripts = new Map<string, string>();
  for (const file of controllers) {
    const code = await bundle({
      root: site.root,
      entry: `import { runExecutable } from ${runtime};\nrunExecutable(__filename, ${loaderCode(site, [file])});`,
      opening: `#!${node}\n"use strict";\n${IMPORT_META}\n(async () => {`,
      closing: "})();",
      hosted: false,
    });
    scripts.set(path.join(out, `${controllerName(file)}.cgi`), code);
  }
  try {
    fs.mkdirSync(out, { recursive: true });
    ensureCommonJs(out);
    for (const [file, code] of scripts) replaceExecutable(file, code);
  } catch (error) {
    throw error instanceof UserError ? error : new UserError(`cannot write to ${out}: ${messageOf(error)}`);
  }
  return [...scripts.keys()];
}

function checkInterpreter(node: string, isDefault: boolean): void {
  if (isDefault && /\s/.test(node)) {
    throw new UserError(
      `a #! line cannot hold the space in ${node}; link Node to a path without one and pass it as --node`,
    );
  }
  if (/^\/[^\0\r\n]+$/.test(node) && Buffer.byteLength(node) <= LONGEST_INTERPRETER) return;
  throw new UserError(`--node takes an absolute path of at most ${LONGEST_INTERPRETER} bytes, such as /usr/bin/node`);
}

/** Below a package.json of `"type": "module"`, Node refuses to start a file with an extension that it does not know. */
function ensureCommonJs(out: string): void {
  const start = fs.realpathSync(out);
  for (let folder = start; ; folder = path.dirname(folder)) {
    const manifest = path.join(folder, "package.json");
    if (fs.existsSync(manifest)) {
      if (!/"type"\s*:\s*"module"/.test(fs.readFileSync(manifest, "utf8"))) return;
      if (folder === start)
        throw new UserError(
          `${manifest} has "type": "module", which stops executables beside it from starting; choose another --out`,
        );
      fs.writeFileSync(path.join(start, "package.json"), '{ "type": "commonjs" }\n');
      return;
    }
    if (folder === path.dirname(folder)) return;
  }
}

/** By renaming, so that a web server never starts half a file. */
function replaceExecutable(file: string, code: string): void {
  const partial = path.join(path.dirname(file), `.${path.basename(file)}.${process.pid}`);
  try {
    fs.writeFileSync(partial, code);
    // Whatever the umask: the web server is another user, and suEXEC refuses a file that the group can write.
    fs.chmodSync(partial, 0o755);
    fs.renameSync(partial, file);
  } finally {
    fs.rmSync(partial, { force: true });
  }
}

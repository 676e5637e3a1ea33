import { createRequire } from "node:module";
import path from "node:path";
import vm from "node:vm";
import { Site, type SiteModules } from "../app/site.js";
import * as postern from "../index.js";
import { registerBundle } from "../log/stack.js";
import { bundle, checkDefaultExports, IMPORT_META } from "./bundle.js";
import { loaderCode, prepareSite } from "./prepare.js";
import type { SiteFolder } from "./site-folder.js";

let loads = 0;

/** Compiles a site and runs its modules in this process. Nothing is written to disk. */
export async function loadSite(folder: SiteFolder): Promise<Site> {
  return new Site(await loadModules(folder, folder.controllers));
}

export async function loadModules(folder: SiteFolder, controllers: readonly string[]): Promise<SiteModules> {
  await checkDefaultExports(folder.root, controllers);
  const code = await bundle({
    root: folder.root,
    entry: `deliver(${loaderCode(prepareSite(folder), controllers)});`,
    opening: `"use strict";\n${IMPORT_META}\n(async () => {`,
    closing: "})();",
    hosted: true,
  });
  // No such file exists. The name tells the stack frames of one load from those of another.
  const filename = path.join(folder.root, `_bundle${++loads}.js`);
  registerBundle(filename, () => code);
  const requireFromSite = createRequire(filename);
  const require = Object.assign(
    (name: string): unknown => (name === "postern" ? postern : requireFromSite(name)),
    requireFromSite,
  );
  const script = vm.compileFunction(code, ["deliver", "require", "__filename", "__dirname"], { filename });
  const load = await new Promise<() => Promise<SiteModules>>((deliver) =>
    script(deliver, require, filename, folder.root),
  );
  return load();
}

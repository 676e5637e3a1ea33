import { createRequire } from "node:module";
import path from "node:path";
import vm from "node:vm";
import { Site, type SiteModules } from "../app/site.js";
import * as postern from "../index.js";
import { registerBundle } from "../log/stack.js";
import { bundle, checkDefaultExports, IMPORT_META } from "./bundle.js";
import { loaderCode, type PreparedSite, prepareSite } from "./prepare.js";
import type { SiteFolder } from "./site-folder.js";

let loads = 0;

/** Compiles a site and runs its modules in this process. Nothing is written to disk. */
export async function loadSite(folder: SiteFolder): Promise<Site> {
  return new Site(await loadModules(folder, folder.controllers));
}

/** A script that hands the site's loader to `deliver`, and takes `postern` from the process that runs it. */
export async function bundleForHost(site: PreparedSite, controllers: readonly string[]): Promise<string> {
  await checkDefaultExports(site.root, controllers);
  return bundle({
    root: site.root,
    entry: `deliver(${loaderCode(site, controllers)});`,
    opening: `"use strict";\n${IMPORT_META}\n(async () => {`,
    closing: "})();",
    hosted: true,
  });
}

export async function loadModules(folder: SiteFolder, controllers: readonly string[]): Promise<SiteModules> {
  const code = await bundleForHost(prepareSite(folder), controllers);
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

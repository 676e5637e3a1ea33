import { createRequire } from "node:module";
import path from "node:path";
import * as postern from "../index.js";
import * as json from "../json/index.js";
import type { SiteModules } from "./site.js";

/** A site's bundle. It hands a function that loads its controllers to `deliver`. */
export type SiteScript = (
  deliver: (load: () => Promise<SiteModules>) => void,
  require: (name: string) => unknown,
  filename: string,
  dirname: string,
) => void;

/** What a site imports from the Postern that runs it. A second copy would have classes of its own. */
export const OWN_MODULES: ReadonlyMap<string, object> = new Map<string, object>([
  ["postern", postern],
  ["postern/json", json],
]);

/** Runs a bundle as if it were the file `filename`, whose folder becomes the site's root. */
export async function runSiteScript(
  script: SiteScript,
  filename: string,
  outer = createRequire(filename),
): Promise<SiteModules> {
  const require = Object.assign((name: string): unknown => OWN_MODULES.get(name) ?? outer(name), outer);
  const load = await new Promise<() => Promise<SiteModules>>((deliver) =>
    script(deliver, require, filename, path.dirname(filename)),
  );
  return load();
}

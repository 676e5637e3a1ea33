import { controllerName, fileServerOf } from "../app/site.js";
import { type CompiledModule, compileViews } from "../compiler/compile.js";
import { ConfigFile } from "../config/config-file.js";
import { logWarning } from "../log/log.js";
import { messageOf } from "../text/user-error.js";
import type { SiteFolder } from "./site-folder.js";

/** What all of a site's controllers share. */
export interface PreparedSite {
  readonly root: string;
  readonly pages: readonly string[];
  readonly views: CompiledModule;
  readonly configFile: ConfigFile;
}

export function prepareSite(folder: SiteFolder, controllers = folder.controllers): PreparedSite {
  const configFile = new ConfigFile(folder.readConfig());
  const views = compileViews(folder);
  for (const warning of views.warnings) logWarning(warning);
  const skin = configFile.config.views.default_skin;
  const skins = new Set(views.catalog.declared.map((view) => view.skin));
  // CppCMS names an unnamed skin when it compiles it, so any name may mean that one.
  if (skin !== undefined && !skins.has(skin) && !skins.has("")) {
    const known = skins.size > 0 ? `the site has ${[...skins].join(", ")}` : "the site has none";
    logWarning(configFile.error(["views", "default_skin"], `there is no skin "${skin}"; ${known}`).summary);
  }
  try {
    fileServerOf(configFile.config, folder.root);
  } catch (error) {
    throw configFile.error(["file_server", "document_root"], messageOf(error));
  }
  return { root: folder.root, pages: controllers.map(controllerName), views, configFile };
}

/** JavaScript for a function that gives `SiteModules`. Controllers load inside it, where a crash can be answered. */
export function loaderCode({ views, pages, configFile }: PreparedSite, controllers: readonly string[]): string {
  const quote = JSON.stringify;
  const loaded = controllers.map((file) => `[${quote(file)}, (await import(${quote(`./${file}`)})).default]`);
  // Parsed, not written as a literal, where a key named __proto__ would not be a key.
  const settings = `JSON.parse(${quote(quote(configFile.settings))})`;
  return `async () => ({ controllers: [${loaded.join(", ")}], pages: ${quote(pages)}, root: __postern.dirname, settings: ${settings}, views: ${views.code} })`;
}

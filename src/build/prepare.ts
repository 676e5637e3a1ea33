import { type CompiledModule, compileViews } from "../compiler/compile.js";
import { CONFIG_FILE, type Config, DEFAULT_CONFIG, parseConfig } from "../config/config.js";
import { logWarning } from "../log/log.js";
import type { SiteFolder } from "./site-folder.js";

/** What all of a site's controllers share. */
export interface PreparedSite {
  readonly root: string;
  readonly views: CompiledModule;
  readonly config: Config;
}

export function prepareSite(folder: SiteFolder): PreparedSite {
  const views = compileViews(folder);
  for (const warning of views.warnings) logWarning(warning.split("\n", 1).join());
  const skins = new Set(views.catalog.declared.map((view) => view.skin).filter((skin) => skin !== ""));
  const source = folder.read(CONFIG_FILE);
  return { root: folder.root, views, config: source ? parseConfig(source, [...skins]) : DEFAULT_CONFIG };
}

/** JavaScript for a function that gives `SiteModules`. Controllers load inside it, where a crash can be answered. */
export function loaderCode({ views, config }: PreparedSite, controllers: readonly string[]): string {
  const loaded = controllers.map(
    (file) => `[${JSON.stringify(file)}, (await import(${JSON.stringify(`./${file}`)})).default]`,
  );
  return `async () => ({ controllers: [${loaded.join(", ")}], config: ${JSON.stringify(config)}, views: ${views.code} })`;
}

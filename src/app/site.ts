import type { Config } from "../config/config.js";
import type { Limits } from "../http/limits.js";
import { UserError } from "../text/user-error.js";
import { type CompiledViews, ViewSet } from "../view/view-set.js";
import { Controller } from "./controller.js";

/** What a site's bundle gives once its controllers have loaded. */
export interface SiteModules {
  /** The default export of each controller file, by file name. */
  readonly controllers: readonly (readonly [file: string, exported: unknown])[];
  readonly config: Config;
  readonly views: CompiledViews;
}

export class Site {
  readonly controllers = new Map<string, Controller>();
  readonly views: ViewSet;
  readonly limits: Limits;

  constructor({ controllers, config, views }: SiteModules) {
    for (const [file, exported] of controllers) {
      if (!(exported instanceof Controller)) {
        throw new UserError(`${file}: the default export is not a controller; write export default controller(…)`);
      }
      this.controllers.set(controllerName(file), exported);
    }
    this.views = new ViewSet(views, config.views.default_skin);
    this.limits = config.limits;
  }
}

export function controllerName(file: string): string {
  return file.replace(/\.[^.]+$/, "");
}

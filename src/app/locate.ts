import type { Variables } from "../http/exchange.js";
import type { Place } from "../http/request.js";
import { tidyPath, wholePath } from "../http/target.js";
import { decodeUtf8 } from "../text/bytes.js";
import type { Controller } from "./controller.js";
import type { Site } from "./site.js";

export interface Destination extends Place {
  readonly controller: Controller | undefined;
}

/** Decides which controller a request is for, and how its path divides. */
export type Locator = (site: Site, variables: Variables) => Destination;

/** A worker: the path's first segment names the controller, and anything else goes to `index`. */
export const locateInWorker: Locator = (site, variables) => {
  const path = wholePath(variables);
  const slash = path.indexOf("/", 1);
  const base = slash < 0 ? path : path.slice(0, slash);
  const controller = site.controllers.get(decodeUtf8(base.slice(1, base.endsWith(".cgi") ? -4 : undefined)));
  if (controller) return { controller, base, rest: path.slice(base.length) };
  return { controller: site.controllers.get("index"), base: "", rest: path };
};

/** An executable: the web server has chosen the one controller, and divided the path. */
export const locateInExecutable: Locator = (site, variables) => {
  const [controller] = site.controllers.values();
  const script = variables.get("SCRIPT_NAME") ?? "";
  const info = variables.get("PATH_INFO") ?? "";
  if (script === info && wholePath(variables) === script) return { controller, base: "", rest: script };
  if (info === "" && script.endsWith("/")) return { controller, base: script.slice(0, -1), rest: "/" };
  return { controller, base: script.replace(/\/$/, ""), rest: info && tidyPath(info) };
};

import type { RequestListener } from "node:http";
import { loadSite } from "./build/load.js";
import { SiteFolder } from "./build/site-folder.js";
import { listenerFor } from "./server/http-listener.js";
import { assumeProduction } from "./server/process.js";

/** Compiles the site in `folder`, and gives a `(req, res)` listener for `node:http`, `node:https` or node-fastcgi. */
export async function createListener(folder: string): Promise<RequestListener> {
  assumeProduction();
  return listenerFor(await loadSite(new SiteFolder(folder)));
}

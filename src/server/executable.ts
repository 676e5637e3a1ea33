import { fstatSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { runSiteScript, type SiteScript } from "../app/hosting.js";
import { locateInExecutable } from "../app/locate.js";
import { Site } from "../app/site.js";
import { logError } from "../log/log.js";
import { registerBundle } from "../log/stack.js";
import { serveCgi } from "./cgi.js";
import { isCgiEnvironment } from "./cgi-variables.js";
import { assumeProduction, divertStdout, onStrayError } from "./process.js";

const USAGE = `This is a page built by Postern, for a web server to start.
  As CGI: put it in a cgi-bin folder. To try it here, set REQUEST_METHOD=GET.
  As FastCGI: start it with a listening socket on descriptor 0, as mod_fcgid, lighttpd and spawn-fcgi do.
`;

/** For `postern run`: the file that the executable poses as, and a file of the Postern that built it. */
interface InPlace {
  readonly file: string;
  readonly postern: string;
}

/** The start of every built executable. Its arguments are never read: Apache makes them from the query string. */
export async function runExecutable(
  file: string,
  require: NodeJS.Require,
  inPlace: InPlace | undefined,
  script: SiteScript,
): Promise<void> {
  assumeProduction();
  registerBundle(file, () => readFileSync(file, "utf8"));
  const loadSite = async (): Promise<Site> =>
    new Site(
      await runSiteScript(script, inPlace?.file ?? file, inPlace ? createRequire(inPlace.file) : require, {
        postern: inPlace?.postern,
        isOneOfMany: true,
      }),
    );
  // The variables decide first, because mod_cgid gives plain CGI a socket as its input too.
  if (isCgiEnvironment()) return serveCgi(loadSite);
  if (!fstatSync(0).isSocket()) return showUsage();

  divertStdout();
  try {
    const [{ createFastCgiServer }, site] = await Promise.all([import("./fastcgi-server.js"), loadSite()]);
    // mod_fcgid would add its own error page to a stream that ends without END_REQUEST.
    createFastCgiServer(site, locateInExecutable, false)
      .once("error", showUsage)
      .listen({ fd: 0 }, () => onStrayError());
  } catch (error) {
    logError("loading the controller", error);
    process.exit(1);
  }
}

function showUsage(): void {
  process.stderr.write(USAGE, () => process.exit(2));
}

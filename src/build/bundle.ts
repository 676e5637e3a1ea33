import { isBuiltin } from "node:module";
import path from "node:path";
import * as esbuild from "esbuild";
import { logWarning } from "../log/log.js";
import { SourceError } from "../text/source.js";
import { UserError } from "../text/user-error.js";
import { lateLibraries } from "./late-libraries.js";
import { RUNTIME_FOLDER } from "./package-paths.js";

const REQUIRED = "required";
const MOST_MESSAGES = 10;

export interface BundleRequest {
  readonly root: string;
  /** An ES module. Its imports resolve from the site's root. */
  readonly entry: string;
  /** The first and last lines around the code, which must put it in an async function for top-level `await`. */
  readonly opening: string;
  readonly closing: string;
  /** Whether `postern` comes from the `require` that the bundle is given, instead of being copied in. */
  readonly hosted: boolean;
}

/** Bundles a site into one script that needs only `require`, `__filename` and `__dirname`. */
export async function bundle({ root, entry, opening, closing, hosted }: BundleRequest): Promise<string> {
  const { outputFiles, warnings } = await run({
    ...commonOptions(root),
    stdin: { contents: entry, resolveDir: root, sourcefile: "(postern)" },
    bundle: true,
    outfile: path.join(root, "bundle.js"),
    sourcemap: "inline",
    sourcesContent: false,
    banner: { js: opening },
    footer: { js: closing },
    define: {
      "import.meta.dirname": "__dirname",
      "import.meta.filename": "__filename",
      "import.meta.url": "__posternMeta.url",
      "import.meta": "__posternMeta",
    },
    plugins: [lateLibraries(), resolver(hosted)],
  });
  for (const warning of warnings) logWarning(describe(warning).split("\n", 1).join());
  return outputFiles?.[0]?.text ?? "";
}

/** Code for the opening of a bundle. It stands in for `import.meta`, which a script does not have. */
export const IMPORT_META =
  "const __posternMeta = { dirname: __dirname, filename: __filename, " +
  'get url() { return require("node:url").pathToFileURL(__filename).href; } };';

/** Refuses a controller file without a default export. It runs none of them. */
export async function checkDefaultExports(root: string, files: readonly string[]): Promise<void> {
  const entryPoints = files.map((file) => ({ in: `./${file}`, out: file }));
  const { metafile } = await run({
    ...commonOptions(root),
    entryPoints,
    outdir: path.join(root, "out"),
    metafile: true,
  });
  for (const { entryPoint, exports } of Object.values(metafile?.outputs ?? {})) {
    if (exports.includes("default")) continue;
    const remedy = `write export default controller(…), or rename the file to _${entryPoint} if it is a helper`;
    throw new UserError(`${entryPoint}:1:1: a controller needs a default export; ${remedy}`);
  }
}

function commonOptions(root: string): esbuild.BuildOptions {
  // ESM, because esbuild allows top-level await in no other format. The result has no import or export left.
  return { absWorkingDir: root, format: "esm", platform: "node", target: "node20", write: false, logLevel: "silent" };
}

async function run(options: esbuild.BuildOptions): Promise<esbuild.BuildResult> {
  try {
    return await esbuild.build(options);
  } catch (error) {
    const { errors } = error as Partial<esbuild.BuildFailure>;
    throw errors?.length ? new UserError(errors.slice(0, MOST_MESSAGES).map(describe).join("\n")) : error;
  }
}

function describe({ text, location }: esbuild.Message): string {
  if (!location) return text;
  // esbuild counts bytes.
  const column = Buffer.from(location.lineText).toString("utf8", 0, location.column).length + 1;
  return new SourceError(location.file, { line: location.line, column }, text, location.lineText).message;
}

function resolver(hosted: boolean): esbuild.Plugin {
  const setup = (build: esbuild.PluginBuild): void => {
    build.onResolve({ filter: /^[^./]/ }, ({ path: name, kind }) => {
      // Always the package that builds: a second copy would have classes of its own.
      if (name === "postern" && !hosted) return { path: path.join(RUNTIME_FOLDER, "index.js") };
      if (name !== "postern" && !isBuiltin(name)) return undefined;
      return kind === "require-call" ? { path: name, external: true } : { path: name, namespace: REQUIRED };
    });
    build.onLoad({ filter: /./, namespace: REQUIRED }, ({ path: name }) => ({
      contents: `module.exports = require(${JSON.stringify(name)});`,
    }));
  };
  return { name: "postern", setup };
}

import path from "node:path";
import * as esbuild from "esbuild";
import { RUNTIME_FOLDER } from "./package-paths.js";

/** Libraries that few requests need. Together they are larger than all the rest. */
const LATE = /^(?:qs|@fastify\/busboy|jsonc-parser|mrmime)$/;
const NAMESPACE = "late";

const OPTIONS = {
  absWorkingDir: RUNTIME_FOLDER,
  bundle: true,
  minify: true,
  platform: "node",
  target: "node20",
  // The other form of jsonc-parser requires its files in a way that cannot be followed.
  mainFields: ["module", "main"],
  write: false,
} satisfies esbuild.BuildOptions;

/** Code that sets the variable `postern` to the exports of server/executable.js. Its names stay apart from the site's. */
export async function runtimeCode(): Promise<string> {
  const { outputFiles } = await esbuild.build({
    ...OPTIONS,
    entryPoints: [path.join(RUNTIME_FOLDER, "server/executable.js")],
    format: "iife",
    globalName: "postern",
    // Names make a stack trace worth reading, and loading Node's modules by import() would start its ESM loader.
    minify: false,
    minifyWhitespace: true,
    minifySyntax: true,
    supported: { "dynamic-import": false },
    plugins: [{ name: NAMESPACE, setup: storeLateLibraries }],
  });
  return outputFiles[0]?.text ?? "";
}

/** As strings, which Node skips at start-up. As code it would parse them for every request. */
function storeLateLibraries(build: esbuild.PluginBuild): void {
  build.onResolve({ filter: LATE }, ({ path: name }) => ({ path: name, namespace: NAMESPACE }));
  build.onLoad({ filter: /./, namespace: NAMESPACE }, async ({ path: name }) => {
    const stdin = { contents: `module.exports = require(${JSON.stringify(name)});`, resolveDir: RUNTIME_FOLDER };
    const { outputFiles } = await esbuild.build({ ...OPTIONS, stdin, format: "cjs" });
    const code = JSON.stringify(`"use strict";${outputFiles[0]?.text}`);
    return { contents: `new Function("module", "require", ${code})(module, require);` };
  });
}

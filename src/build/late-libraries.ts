import * as esbuild from "esbuild";
import { RUNTIME_FOLDER } from "./package-paths.js";

/** Libraries of the runtime that few requests need. Together they are larger than all the rest. */
const LATE = /^(?:qs|@fastify\/busboy)$/;
const NAMESPACE = "late";

const bundled = new Map<string, Promise<string>>();

/** Stores those libraries as strings, which Node skips at start-up. As code it would parse them for every request. */
export function lateLibraries(): esbuild.Plugin {
  const setup = (build: esbuild.PluginBuild): void => {
    build.onResolve({ filter: LATE }, ({ path, importer }) =>
      importer.startsWith(RUNTIME_FOLDER) ? { path, namespace: NAMESPACE } : undefined,
    );
    build.onLoad({ filter: /./, namespace: NAMESPACE }, async ({ path: name }) => {
      const code = bundled.get(name) ?? bundleLibrary(name);
      bundled.set(name, code);
      return { contents: `new Function("module", "require", ${JSON.stringify(await code)})(module, require);` };
    });
  };
  return { name: NAMESPACE, setup };
}

async function bundleLibrary(name: string): Promise<string> {
  const { outputFiles } = await esbuild.build({
    stdin: { contents: `module.exports = require(${JSON.stringify(name)});`, resolveDir: RUNTIME_FOLDER },
    bundle: true,
    minify: true,
    format: "cjs",
    platform: "node",
    target: "node20",
    write: false,
  });
  return `"use strict";${outputFiles[0]?.text}`;
}

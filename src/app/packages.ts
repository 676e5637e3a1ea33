import { createRequire } from "node:module";
import path from "node:path";

/** Where `postern build` puts the drivers that executables need, beside them. */
export const DRIVERS_FOLDER = "_postern";

export function driverFile(name: string): string {
  return `${DRIVERS_FOLDER}/${name.replace(/\W+/g, "-")}.cjs`;
}

/** The file of a package: the site's own, or else that of the Postern at `postern`. */
export function findPackage(name: string, root: string, postern: string | undefined): string | undefined {
  const places = [path.join(root, "site.js"), ...(postern ? [postern] : [])];
  for (const place of places) {
    try {
      return createRequire(place).resolve(name);
    } catch {
      // Not there.
    }
  }
  return undefined;
}

/** Without `postern`, this is an executable, whose drivers come first from those that were built beside it. */
export function packageLoader(root: string, postern: string | undefined): (name: string) => unknown {
  return (name) => {
    const file =
      (postern ? undefined : findPackage(`./${driverFile(name)}`, root, undefined)) ?? findPackage(name, root, postern);
    return file === undefined ? undefined : createRequire(file)(file);
  };
}

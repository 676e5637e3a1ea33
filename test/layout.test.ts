import fs from "node:fs";
import path from "node:path";
import { expect, it } from "vitest";
import { ROOT } from "./support/sites.ts";

/** A folder may import from its own line and from those below. */
const LAYERS = [
  ["cli"],
  ["check", "dev", "deploy", "testing"],
  ["build"],
  ["supervisor"],
  ["server"],
  ["app", "compiler"],
  ["cache", "session", "view", "static", "config"],
  ["http", "fastcgi", "store", "sql"],
  ["json", "html", "log", "text"],
];

const read = (file) => fs.readFileSync(path.join(ROOT, file), "utf8");

it("has imports that point one way", () => {
  const layerOf = (file) => LAYERS.findIndex((folders) => folders.includes(file.split("/")[0]));
  const files = fs.readdirSync(path.join(ROOT, "src"), { recursive: true }).filter((file) => /\/.*\.c?ts$/.test(file));
  const upward = files.flatMap((file) =>
    Array.from(read(`src/${file}`).matchAll(/(?:from |import\()"(\.\.\/.*?)"/g), ([, target]) =>
      path.join(file, "..", target),
    )
      .filter((target) => target.includes("/") && layerOf(target) < layerOf(file))
      .map((target) => `${file} imports ${target}`),
  );
  expect([files.filter((file) => layerOf(file) < 0), upward]).toEqual([[], []]);
});

it("exports what the manual lists, each of which must keep working", async () => {
  const listed = Array.from(
    read("docs/exports.md").matchAll(/^\| `(.*?)` \|(.*?)\|(.*?)\|$/gm),
    ([, entry, ...cells]) => [entry, ...cells.map((cell) => (cell.match(/\w+/g) ?? []).sort())],
  );
  const found = [];
  for (const [subpath, { types }] of Object.entries(JSON.parse(read("package.json")).exports)) {
    if (!types) continue;
    const entry = path.join("postern", subpath);
    const values = Object.keys(await import(entry)).sort();
    const names = read(types).match(/(?<=export (?:type )?\{[^}]*)\b\w+(?=,| \})/g) ?? [];
    found.push([entry, values, names.filter((name) => !values.includes(name)).sort()]);
  }
  expect(found.sort()).toEqual(listed.sort());
});

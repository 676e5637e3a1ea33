import fs from "node:fs";
import path from "node:path";
import { expect, it } from "vitest";
import { folderWith, postern, ROOT } from "./support/sites.ts";

/** A folder may import from its own line and from those below. */
const LAYERS = [
  ["cli"],
  ["check", "dev", "deploy", "testing"],
  ["build"],
  ["supervisor"],
  ["server", "resident"],
  ["app", "compiler"],
  ["cache", "session", "view", "static", "config"],
  ["http", "fastcgi", "store", "sql"],
  ["json", "html", "log", "text"],
];

const read = (file) => fs.readFileSync(path.join(ROOT, file), "utf8");
const MANUAL = [
  "README.md",
  ...fs
    .readdirSync(path.join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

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

it("exports these values, each of which must keep working", async () => {
  const names = async (entry) =>
    Object.keys(await import(entry))
      .sort()
      .join(" ");
  expect(
    await Promise.all(["postern", "postern/json", "postern/sql", "postern/listener", "postern/testing"].map(names)),
  ).toEqual([
    "HttpError app controller html",
    "Json JsonError",
    "SqlError connect sql",
    "createListener",
    "testClient",
  ]);
});

it("has a manual whose controllers pass the type check", async () => {
  const samples = MANUAL.flatMap((page) =>
    Array.from(read(page).matchAll(/```ts\n(.*?)```/gs), ([, code]) => code),
  ).filter((code) => code.includes("export default"));
  const site = folderWith(Object.fromEntries(samples.map((code, index) => [`sample${index}.ts`, code])));
  fs.symlinkSync(path.join(ROOT, "node_modules"), path.join(site, "node_modules"));
  expect([samples.length > 5, await postern(["check", site])]).toMatchObject([true, { status: 0, stderr: "" }]);
});

it("has a manual whose links lead somewhere", () => {
  const anchorsOf = (file) =>
    Array.from(read(file).matchAll(/^#+ (.*)/gm), ([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = MANUAL.flatMap((page) =>
    Array.from(read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g))
      .filter(([, target, anchor]) => {
        const file = target ? path.join(page, "..", target) : page;
        return !fs.existsSync(path.join(ROOT, file)) || (anchor && !anchorsOf(file).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`),
  );
  expect(broken).toEqual([]);
});

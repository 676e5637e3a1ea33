// Reports what it was sent, and answers in every way that a controller can.
import { createHash } from "node:crypto";
import fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { controller, HttpError } from "postern";

async function digest(chunks) {
  const hash = createHash("sha256");
  let size = 0;
  for await (const chunk of chunks) {
    hash.update(chunk);
    size += chunk.length;
  }
  return { size, sha256: hash.digest("hex") };
}

/** Tests and controllers signal to each other by files, which works across processes and users. */
async function untilExists(file) {
  for (let tries = 0; tries < 2500 && !fs.existsSync(file); tries++) await sleep(10);
  if (!fs.existsSync(file)) throw new Error(`${file} never came`);
}

const ACTIONS = {
  "/digest": async ({ req, res }) => res.json(await digest(req.body)),
  "/late-digest": async ({ req, res }) => {
    await untilExists(req.query.get("gate"));
    res.json(await digest(req.body));
  },
  "/mirror": async ({ req, res }) => {
    for await (const chunk of req.body) await res.write(chunk);
  },
  "/form": async ({ req, res }) => {
    const form = await req.form();
    const files = [];
    for (const file of form.files())
      files.push({ field: file.field, name: file.name, ...(await digest(file.stream())) });
    res.json({ fields: [...form], files });
  },
  "/nested": ({ req, res }) => res.json(req.query.nested()),
  "/view": ({ req, res }) => res.view("page.vw", { name: req.query.get("name") }),
  "/broken-view": ({ res }) => res.view("broken.vw", {}),
  "/large": ({ res }) => res.print("ß".repeat(1_000_000)),
  "/cookies": ({ res }) => {
    res.print("printed first");
    res.setCookie("kept", "a b;ü");
    res.deleteCookie("dropped");
  },
  "/header": ({ req, res }) => res.setHeader(req.query.get("name"), req.query.get("value")),
  "/status": ({ req, res }) => {
    res.status = req.query.int("code");
    res.print("a body");
  },
  "/redirect": ({ res }) => res.redirect("/other place"),
  "/noisy": ({ res }) => {
    console.log("from console.log");
    process.stdout.write("from stdout\n");
    res.print("quiet");
  },
  "/gated": async ({ req, res }) => {
    await res.write("first,");
    await res.write("");
    await untilExists(req.query.get("gate"));
    await res.write("second");
  },
  "/endless": async ({ req, res }) => {
    req.signal.addEventListener("abort", () => fs.writeFileSync(req.query.get("mark"), ""));
    for (let count = 0; count < 2500; count++) {
      await res.write("x".repeat(1000));
      await sleep(10);
    }
  },
  "/flood": async ({ req, res }) => {
    for (let count = 1; count <= 1000; count++) {
      await res.write(Buffer.alloc(100_000));
      fs.writeFileSync(req.query.get("mark"), String(count));
    }
  },
  "/wait": async ({ req, res }) => {
    fs.writeFileSync(`${req.query.get("mark")}.started`, "");
    await sleep(25_000, undefined, { signal: req.signal }).catch(() => {});
    res.print("late");
    fs.writeFileSync(req.query.get("mark"), "");
  },
  "/cut": async ({ req, res }) => {
    if (req.query.has("declared")) res.setHeader("Content-Length", 100_000);
    await res.write("a start");
    await untilExists(req.query.get("gate"));
    throw new Error("failed in the middle");
  },
  "/refuse": () => {
    throw new HttpError(403, "Not <you>");
  },
  "/crash": ({ res }) => {
    res.print("half a page");
    throw new Error("a secret");
  },
  "/stray": ({ res }) => {
    setTimeout(() => Promise.reject(new Error("nobody awaits this")));
    res.print("done");
  },
};

export default controller((context) => {
  const { req, res } = context;
  if (Object.hasOwn(ACTIONS, req.path)) return ACTIONS[req.path](context);
  const { method, base, path, url, ip, query, cookies } = req;
  const header = req.header(query.get("header") ?? "X-Probe") ?? null;
  res.json({ method, base, path, url, ip, header, query: [...query], cookies: [...cookies] });
});

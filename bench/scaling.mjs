// What ten times the rows, fields, routes or views cost, through the test client and the build.
import fs from "node:fs";
import path from "node:path";
import { app, controller } from "postern";
import { testClient } from "postern/testing";
import { median, scratch } from "./rig.mjs";

const range = (length) => Array.from({ length }, (_, index) => index);

const SUBJECTS = {
  async rows(count, site) {
    const rows = range(count).map((id) => ({ id, name: `<${id}>`, note: "Tea & cake" }));
    const client = await testClient(
      controller(({ res }) => res.view("page", { rows })),
      { site },
    );
    return () => client.get("/");
  },
  async fields(count) {
    const client = await testClient(controller(async ({ req, res }) => res.json([...(await req.form())])));
    const options = {
      body: range(count)
        .map((index) => `f${index}=a+b`)
        .join("&"),
      headers: { "Content-Type": "application/x-www-form-urlencoded" },
    };
    return () => client.post("/", options);
  },
  async routes(count) {
    const client = await testClient(range(count).reduce((site, index) => site.get(`/r${index}/:id`, () => {}), app()));
    return () => client.get(`/r${count - 1}/7`);
  },
  async "views compiled"(count) {
    const site = fs.mkdtempSync(path.join(scratch, "views"));
    for (const index of range(count / 10))
      fs.writeFileSync(path.join(site, `${index}.vw`), `<a href="/${index}?q=<%= a %>"><%= b.c %></a>`.repeat(10));
    return () =>
      testClient(
        controller(() => {}),
        { site },
      );
  },
};

export async function measureScaling({ site }) {
  const results = [];
  for (const [subject, prepare] of Object.entries(SUBJECTS)) {
    const runs = [await prepare(1000, site), await prepare(10_000, site)].map((run) => ({ run, times: [] }));
    for (const _round of range(subject === "views compiled" ? 5 : 41)) {
      for (const { run, times } of runs) {
        const startedAt = performance.now();
        await run();
        times.push(performance.now() - startedAt);
      }
    }
    results.push({ subject, ratio: median(runs[1].times) / median(runs[0].times) });
  }
  return results;
}

import fs from "node:fs";
import { Hono } from "hono";
import { setCookie } from "hono/cookie";
import { stream } from "hono/streaming";

export default new Hono()
  .get("/", (c) => c.text("home"))
  .get("/users/:user", (c) =>
    c.json({
      user: c.req.param("user"),
      q: c.req.query("q"),
      authorization: c.req.header("authorization"),
      base: c.req.header("x-forwarded-prefix"),
    }),
  )
  .post("/echo", async (c) => c.json(await c.req.json()))
  .all("/cookies", (c) => {
    setCookie(c, "a", "1");
    setCookie(c, "b", "2");
    return c.body(null, 204);
  })
  .get("/large", (c) => c.text("x".repeat(3_000_000)))
  .get("/stream", (c) =>
    stream(c, async (output) => {
      output.onAbort(() => fs.writeFileSync(c.req.query("mark"), ""));
      for (let count = 0; count < 1000 && !output.aborted; count++)
        await Promise.all([output.write("tick"), output.sleep(25)]);
    }),
  )
  .get("/crash", () => Promise.reject(new Error("expected")));

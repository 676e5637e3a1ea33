import fs from "node:fs";
import express from "express";

export default express()
  .get("/", (_req, res) => res.send("home"))
  .get("/users/:user", (req, res) =>
    res.json({ user: req.params.user, q: req.query.q, authorization: req.get("authorization"), base: req.baseUrl }),
  )
  .post("/echo", express.json(), (req, res) => res.json(req.body))
  .all("/cookies", (_req, res) => res.cookie("a", "1").cookie("b", "2").sendStatus(204))
  .get("/large", (_req, res) => res.send("x".repeat(3_000_000)))
  .get("/stream", (req, res) => {
    const ticks = setInterval(() => res.write("tick"), 25);
    const limit = setTimeout(() => res.end(), 25_000);
    res.on("close", () => {
      clearInterval(ticks);
      clearTimeout(limit);
      fs.writeFileSync(req.query.mark, "");
    });
  })
  .get("/crash", () => Promise.reject(new Error("expected")));

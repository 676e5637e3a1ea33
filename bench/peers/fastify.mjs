import formbody from "@fastify/formbody";
import { parseCookie } from "cookie";
import fastify from "fastify";
import { render, rows, select } from "./shared.mjs";

const HTML = "text/html; charset=utf-8";

await fastify()
  .register(formbody)
  .get("/hello", (_req, reply) => reply.type(HTML).send("Hello, world!"))
  .get("/page", (req, reply) => reply.type(HTML).send(render(req.query.q, parseCookie(req.headers.cookie).user, rows)))
  .post("/form", (req, reply) => reply.send(Object.values(req.body)))
  .get("/sqlite", (req, reply) =>
    reply.type(HTML).send(render(req.query.q, parseCookie(req.headers.cookie).user, select.all(0))),
  )
  .listen({ path: process.argv[2], writableAll: true, readableAll: true });

import { parseCookie } from "cookie";
import fastcgi from "node-fastcgi";
import qs from "qs";
import { render, rows, select } from "./shared.mjs";

fastcgi
  .createServer((req, res) => {
    const [path, query] = req.url.split("?");
    const send = (body, type = "text/html; charset=utf-8") =>
      res.writeHead(200, { "Content-Type": type, "Content-Length": Buffer.byteLength(body) }).end(body);
    if (path === "/hello") return send("Hello, world!");
    if (path !== "/form")
      return send(
        render(qs.parse(query).q, parseCookie(req.headers.cookie).user, path === "/page" ? rows : select.all(0)),
      );
    const chunks = [];
    req.on("data", (chunk) => chunks.push(chunk));
    req.on("end", () =>
      send(JSON.stringify(Object.values(qs.parse(String(Buffer.concat(chunks))))), "application/json"),
    );
  })
  .listen({ path: process.argv[2], writableAll: true, readableAll: true });

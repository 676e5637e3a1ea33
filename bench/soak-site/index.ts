import { app } from "postern";

const CHUNK = Buffer.alloc(64 * 1024);

export default app()
  .get("/", ({ res }) => res.print(process.pid))
  .post("/", async ({ req, res }) => res.print((await req.form()).get("a") && process.pid))
  .post("/upload", async ({ req, res }) => res.print((await req.form()).file("f")?.size))
  .get("/download/:size", async ({ res, params }) => {
    for (let sent = 0; sent < Number(params.size); sent += CHUNK.length) await res.write(CHUNK);
  });

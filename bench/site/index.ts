import { app } from "postern";
import rows from "./rows.json";

const contentOf = ({ req }, items) => ({ title: req.query.get("q"), user: req.cookies.get("user"), rows: items });

export default app()
  .get("/hello", ({ res }) => res.print("Hello, world!"))
  .get("/page", (context) => context.res.view("page", contentOf(context, rows)))
  .post("/form", async ({ req, res }) => {
    const form = await req.form();
    res.json([...form].map(([, value]) => value));
  })
  .get("/sqlite", async (context) => {
    const found = await context.db.all("SELECT id, name, note FROM items WHERE id > ? LIMIT 50", [0]);
    context.res.view("page", contentOf(context, found));
  })
  .get("/cached", async (context) => {
    const { cache, req, res } = context;
    const key = `page ${req.query.get("q")} ${req.cookies.get("user")}`;
    if (await cache.fetchPage(key)) return;
    res.view("page", contentOf(context, rows));
    await cache.storePage(key);
  });

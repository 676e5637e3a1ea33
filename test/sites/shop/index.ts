// A site of several pages and two mounted apps, whose links are all built by name.
import { app } from "postern";

const page = (title) => (context) =>
  context.res.view("page.vw", { title: `${title} ${Object.values(context.params)}`.trim() });

const reviews = app()
  .get("/", ({ res, url }) =>
    res.view("page.vw", { title: "reviews", more: [url(".."), url("one", 3), url("../item", "a&b")] }),
  )
  .get("/:id", page("review"), { name: "one" });

const catalog = app()
  .get("/", ({ res }) => res.view("catalog.vw", { title: "catalog", items: ["green tea", "é?#%"] }))
  .get("/item/:name", page("item"), { name: "item" })
  .mount("/reviews", reviews);

export default app()
  .get("/", page("home"))
  .get("/about", page("about"))
  .post("/order", async ({ req, res, url }) => res.redirect(url("/shop/item", (await req.form()).get("name")), 303))
  .route(/^\/old\/(\d+)$/, ({ res, url }) => res.redirect(url("/about"), 301), { name: "old", path: "/old/:id" })
  .mount("/catalog", catalog, { name: "shop" })
  .notFound(page("missing"));

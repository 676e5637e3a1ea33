import { controller, html } from "postern";

export default controller(({ req, res }) => {
  res.print(html`<p>Hello, ${req.query.get("name") ?? "world"}!</p>\n`);
});

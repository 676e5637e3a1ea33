import { controller, html } from "postern";

export default controller(({ res, url }) =>
  res.print(html`<h1>contact</h1><a href="${url("/index")}"></a><a href="${url("/")}"></a>`),
);

import { controller, HttpError } from "postern";
import { links } from "./_links.ts";

export default controller(({ req, res }) => {
  // A worker sends this controller every path that no other one takes.
  if (req.path !== "/") throw new HttpError(404, "No such page");
  res.view("index.vw", { title: "Postern", links: links(req) });
});

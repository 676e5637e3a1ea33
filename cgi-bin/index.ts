import { controller, HttpError } from "postern";

export default controller(({ req, res }) => {
  // A worker sends this controller every path that no other one takes.
  if (req.path !== "/") throw new HttpError(404, "No such page");
  res.view("index.vw", { title: "Examples" });
});

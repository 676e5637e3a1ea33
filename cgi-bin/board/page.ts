import type { Context } from "postern";
import type { Page } from "./content.ts";

/** What the layout needs. */
export function pageOf({ locals, req, url }: Context<unknown>, title: string): Page {
  const next = ["/login", "/register"].includes(req.path) ? req.query.get("next") : req.path;
  return { title, user: locals.user, logIn: url("/login", { next }), register: url("/register", { next }) };
}

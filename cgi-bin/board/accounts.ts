import type { Context } from "postern";
import { SqlError } from "postern/sql";
import type { ByField, User } from "./content.ts";
import { hashPassword, isPassword } from "./passwords.ts";

export async function currentUser(context: Context): Promise<User | undefined> {
  // A guest's page does not load the session, and so can be cached.
  return context.hasSessionCookie ? (await context.session()).get<User>("board.user") : undefined;
}

export const showRegister = (context: Context): void => showForm(context, "register");
export const showLogIn = (context: Context): void => showForm(context, "login");

export async function register(context: Context): Promise<void> {
  const { name, password } = await credentials(context);
  const errors: ByField = {};
  if (!/^[\p{L}\p{M}\p{N}._-]{2,30}$/u.test(name)) errors.name = "Use 2 to 30 letters, digits, dots, - or _.";
  if (password.length < 8 || password.length > 200) errors.password = "Use 8 to 200 characters.";
  if (errors.name || errors.password) return showForm(context, "register", { name }, errors);
  try {
    const hash = await hashPassword(password);
    const { lastInsertId } = await context.db.exec("INSERT INTO users (name, password) VALUES (?, ?)", [name, hash]);
    await enter(context, { id: Number(lastInsertId), name });
  } catch (error) {
    if (!(error instanceof SqlError && error.code === "unique_violation")) throw error;
    showForm(context, "register", { name }, { name: "That name is taken." });
  }
}

export async function logIn(context: Context): Promise<void> {
  const { name, password } = await credentials(context);
  const found = await context.db.row<User & { password: string }>("SELECT * FROM users WHERE name = ?", [name]);
  if (found && (await isPassword(password, found.password))) await enter(context, { id: found.id, name: found.name });
  else showForm(context, "login", { name }, { form: "The name or the password is wrong." });
}

export async function logOut({ res, session, url }: Context): Promise<void> {
  (await session()).clear();
  res.redirect(url("/"), 303);
}

async function credentials({ req }: Context): Promise<{ name: string; password: string }> {
  const form = await req.form();
  return { name: form.get("name")?.trim().normalize() ?? "", password: form.get("password") ?? "" };
}

function showForm(context: Context, form: "register" | "login", values: ByField = {}, errors: ByField = {}): void {
  const { locals, req, res, url } = context;
  const [title, other] = form === "login" ? ["Log in", "/register"] : ["Register", "/login"];
  const otherForm = url(other, { next: req.query.get("next") });
  if (req.method === "POST") res.status = 422;
  res.view(`board:${form}`, { title, user: locals.user, values, errors, otherForm });
}

async function enter({ req, res, session, url }: Context, user: User): Promise<void> {
  const visitor = await session();
  visitor.regenerate();
  visitor.set("board.user", user);
  // Only to a page of the board, so that a link cannot send a member elsewhere.
  const next = req.query.get("next") ?? "";
  res.redirect(/^(?:\/\w+)+$/.test(next) ? req.base + next : url("/"), 303);
}

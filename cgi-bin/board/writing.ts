// The forms for a topic and a reply. Each handler shows its form on GET, and again after a mistake.
import { type Context, HttpError } from "postern";
import type { ByField, FormPage } from "./content.ts";
import { readImage } from "./images.ts";
import { addReply, addTopic, type Draft, findParent, type Place } from "./posts.ts";

const LONGEST_TITLE = 120;
const LONGEST_TEXT = 10_000;

export async function writeTopic(context: Context): Promise<void> {
  if (sentToLogIn(context)) return;
  const { draft, ...form } = await readForm(context, true);
  if (draft) await show(context, await addTopic(context.db, form.values.title?.trim() ?? "", draft));
  else context.res.view("board:new_topic", { title: "New topic", ...form });
}

export async function writeReply(context: Context<{ id: string }>): Promise<void> {
  const parent = await findParent(context.db, context.params.id);
  if (!parent) throw new HttpError(404, "No such post");
  if (sentToLogIn(context)) return;
  const { draft, ...form } = await readForm(context, false);
  if (draft) await show(context, await addReply(context.db, parent, draft));
  else context.res.view("board:reply", { title: `Re: ${parent.title}`, parent, ...form });
}

/** Not on POST, where a redirect would lose what was typed. */
function sentToLogIn({ locals, req, res, url }: Context<unknown>): boolean {
  if (locals.user || req.method === "POST") return false;
  res.redirect(url("/login", { next: req.path }));
  return true;
}

/** There is a `draft` if the form was sent, and has no mistake. */
async function readForm(
  { locals: { user }, req, res }: Context<unknown>,
  hasTitle: boolean,
): Promise<Omit<FormPage, "title"> & { draft?: Draft }> {
  if (req.method !== "POST") return { user, values: {}, errors: {} };
  const form = await req.form();
  const values = { title: form.get("title") ?? "", text: form.get("text")?.replaceAll("\r\n", "\n") ?? "" };
  const upload = form.file("image");
  const image = upload && (await readImage(upload));
  const errors: ByField = {
    form: user ? undefined : "You are logged out. Log in from another tab, and then send this again.",
    title: hasTitle ? checkLength(values.title, LONGEST_TITLE) : undefined,
    text: checkLength(values.text, LONGEST_TEXT),
  };
  if (user && !errors.title && !errors.text && typeof image !== "string")
    return { user, values, errors, draft: { user, text: values.text.trimEnd(), image } };
  // No page can fill in a file input.
  if (image) errors.image = typeof image === "string" ? image : "Choose the image again.";
  res.status = 422;
  return { user, values, errors };
}

function checkLength(text: string, longest: number): string | undefined {
  if (text.trim() === "") return "Please fill this in.";
  return text.length > longest ? `This has ${text.length} characters, and may have ${longest}.` : undefined;
}

async function show({ cache, res, url }: Context<unknown>, { topicId, postId, page }: Place): Promise<void> {
  await Promise.all([cache.rise("topics"), cache.rise(`topic ${topicId}`)]);
  res.redirect(`${url("topic", topicId, { page: page > 1 ? page : undefined })}#post-${postId}`, 303);
}

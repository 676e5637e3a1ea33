import { DEFAULT_LIMITS } from "../http/limits.js";
import type { JsonObject } from "../json/parse.js";
import { expand } from "./environment.js";
import { flag, integer, list, oneOf, or, required, scalar, secret, section, text } from "./rules.js";

export const CONFIG_FILE = "config.json";

/** `/a/b`, without a final slash. The root is the empty string. */
const urlPrefix = scalar('a path that starts with "/", such as "/blog"', (value) =>
  typeof value === "string" && /^(?:\/(?!\.\.?(?:\/|$))[^\0-\x1f/?#\\]+)*\/?$/.test(value)
    ? value.replace(/\/$/, "")
    : undefined,
);

/** As in CppCMS, it must match all of the text. */
const wholeMatch = scalar("a valid regular expression", (value) => {
  try {
    return typeof value === "string" ? new RegExp(`^(?:${new RegExp(value).source})$`, "s") : undefined;
  } catch {
    return undefined;
  }
});

/** As browsers spell it. */
const origin = scalar('an origin without a path, such as "https://example.com"', (value) =>
  typeof value === "string" && /^https?:\/\/[^/?#@*]+\/?$/i.test(value) && URL.canParse(value)
    ? new URL(value).origin
    : undefined,
);

const SECTIONS = {
  service: section({
    api: or(oneOf("fastcgi", "http"), "fastcgi"),
    ip: text(),
    port: integer(0, 65_535),
    socket: text(),
    engine: or(oneOf("native", "node-fastcgi"), "native"),
    base_path: urlPrefix,
    state_dir: text(),
  }),
  http: section({
    script: urlPrefix,
    rewrite: list(section({ regex: required(wholeMatch), pattern: required(text()), final: or(flag, true) })),
  }),
  file_server: section({ enable: or(flag, false), listing: or(flag, false), document_root: or(text(), "media") }),
  // In CppCMS the two lists say which compiled skins to load. Here all are compiled in.
  views: section({ default_skin: text(), paths: list(text()), skins: list(text()) }),
  database: or(
    secret("a URL that starts with sqlite:, postgres:// or mysql://", /^(?:sqlite3?|postgres(?:ql)?|mysql|mariadb):/i),
    "sqlite:site.db",
  ),
  store: or(
    secret('"sqlite", "memory" or a URL that starts with redis:// or rediss://', /^(?:sqlite|memory|rediss?:\/\/.+)$/),
    "sqlite",
  ),
  session: section({
    timeout: or(integer(1, 10 * 365 * 86_400), 86_400),
    cookie: or(text("the name of a cookie, of letters, digits, - and _", /^[\w-]+$/), "postern_session"),
  }),
  security: section({ trusted_origins: list(required(origin)) }),
  build: section({ external: list(required(text())) }),
  limits: section({
    body: or(integer(1), DEFAULT_LIMITS.body),
    upload: or(integer(1), DEFAULT_LIMITS.upload),
    fields: or(integer(1), DEFAULT_LIMITS.fields),
    cache: or(integer(1), 64 * 2 ** 20),
    params: or(integer(1), DEFAULT_LIMITS.params),
  }),
};

export type Config = { readonly [Name in keyof typeof SECTIONS]: ReturnType<(typeof SECTIONS)[Name]> };

export const SECTION_NAMES: readonly string[] = Object.keys(SECTIONS);

/** Checks Postern's own sections and fills in defaults. Without an environment, what depends on it counts as absent. */
export function resolveConfig(settings: JsonObject, environment: NodeJS.ProcessEnv | undefined): Config {
  const sections = Object.entries(SECTIONS).map(([name, rule]) => [
    name,
    rule(expand(settings[name], environment, [name]), [name]),
  ]);
  return Object.fromEntries(sections);
}

import { getNodeValue, type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { DEFAULT_LIMITS, type Limits } from "../http/limits.js";
import { didYouMean } from "../text/nearest.js";
import type { Source } from "../text/source.js";

export interface Config {
  readonly limits: Limits;
  readonly views: { readonly default_skin?: string };
}

interface Rule {
  readonly expected: string;
  accepts(value: unknown): boolean;
}

export const CONFIG_FILE = "config.json";
export const DEFAULT_CONFIG: Config = { limits: DEFAULT_LIMITS, views: {} };

const COUNT: Rule = {
  expected: "a whole number above 0",
  accepts: (value) => Number.isSafeInteger(value) && Number(value) > 0,
};

/** Reads JSON with comments and trailing commas. Sections that Postern does not know belong to the application. */
export function parseConfig(source: Source, skins: readonly string[]): Config {
  const skin: Rule = {
    expected: `the name of a skin (${skins.length > 0 ? skins.join(", ") : "the site has none"})`,
    accepts: (value) => skins.includes(value as string),
  };
  const sections = membersOf(source, parseJson(source), "the file");
  const read = (section: keyof Config, rules: Record<string, Rule>): object => {
    const entries = Array.from(membersOf(source, sections.get(section)?.value, `"${section}"`), ([name, member]) => {
      const rule = Object.hasOwn(rules, name) ? rules[name] : undefined;
      if (!rule) {
        const hint = didYouMean(name, Object.keys(rules)) || `; it has ${Object.keys(rules).join(", ")}`;
        throw source.error(member.key.offset, `"${section}" has no key "${name}"${hint}`);
      }
      const value: unknown = getNodeValue(member.value);
      if (!rule.accepts(value)) throw source.error(member.value.offset, `${section}.${name} must be ${rule.expected}`);
      return [name, value];
    });
    return Object.fromEntries(entries);
  };
  return {
    limits: { ...DEFAULT_LIMITS, ...read("limits", { body: COUNT, upload: COUNT, fields: COUNT, params: COUNT }) },
    views: read("views", { default_skin: skin }),
  };
}

function parseJson(source: Source): Node | undefined {
  const errors: ParseError[] = [];
  let root: Node | undefined;
  try {
    root = parseTree(source.text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  } catch (error) {
    if (error instanceof RangeError) throw source.error(0, "the values nest too deeply to be read");
    throw error;
  }
  const [first] = errors;
  if (!first) return root;
  const words = printParseErrorCode(first.error).replace(/\B[A-Z]/g, " $&");
  throw source.error(first.offset, `this is not valid JSON: ${words.toLowerCase()}`);
}

function membersOf(source: Source, node: Node | undefined, what: string): Map<string, { key: Node; value: Node }> {
  if (node && node.type !== "object") throw source.error(node.offset, `${what} must hold an object, in { }`);
  const members = new Map<string, { key: Node; value: Node }>();
  for (const { children } of node?.children ?? []) {
    const [key, value] = children as [Node, Node];
    if (members.has(key.value)) throw source.error(key.offset, `"${key.value}" is given twice`);
    members.set(key.value, { key, value });
  }
  return members;
}

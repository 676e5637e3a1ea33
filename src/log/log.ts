import { inspect } from "node:util";
import { UserError } from "../text/user-error.js";
import { stackFrames } from "./stack.js";

const LONGEST_MESSAGE = 2000;
const DEEPEST_CAUSE = 5;

// The process's own stderr, never FastCGI's STDERR records: those share nginx's header buffer and can cause a 502.
function write(entry: string): void {
  process.stderr.write(`postern: ${entry}\n`);
}

export function logWarning(message: string): void {
  write(`warning: ${oneLine(message)}`);
}

/** Only an entry's first line starts at the margin, so a visitor's text cannot forge another entry. */
export function logError(where: string, error: unknown): void {
  write(`error: ${oneLine(where)}: ${describe(error, 0).join("\n    ")}`);
}

function describe(error: unknown, depth: number): string[] {
  if (!(error instanceof Error)) return [oneLine(inspect(error))];
  if (error instanceof UserError) return error.message.split("\n").map(oneLine);
  const lines = [oneLine(`${error.name}: ${error.message}`), ...stackFrames(error).map(oneLine)];
  if (error.cause === undefined || depth === DEEPEST_CAUSE) return lines;
  const [first, ...rest] = describe(error.cause, depth + 1);
  return [...lines, `caused by ${first}`, ...rest];
}

function oneLine(text: string): string {
  const shown = text.length > LONGEST_MESSAGE ? `${text.slice(0, LONGEST_MESSAGE)}…` : text;
  return shown.replace(/[\0-\x1f\x7f-\x9f\u2028\u2029]/g, (control) =>
    control === "\n" ? "\\n" : `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

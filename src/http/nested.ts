import type { Entry } from "./fields.js";
import { HttpError } from "./http-error.js";
import { loadQs } from "./load-qs.cjs";

export type NestedValue = string | NestedValue[] | NestedFields;

export interface NestedFields {
  [name: string]: NestedValue | undefined;
}

const DEEPEST = 32;

/** Builds objects and lists from names such as `user[tags][]`. */
export function nest(entries: readonly Entry[], longestList: number): NestedFields {
  // qs gets the values' positions instead of the values, which are decoded already.
  const query = entries.map(([name], index) => `${name.replace(/[%&=]/g, encodeURIComponent)}=${index}`).join("&");
  try {
    return loadQs().parse(query, {
      decoder: (text, _default, _charset, kind) =>
        kind === "key" ? decodeURIComponent(text) : entries[Number(text)]?.[1],
      // Past its limits qs would turn a list into an object, or flatten a name, without a word.
      arrayLimit: longestList,
      parameterLimit: Number.POSITIVE_INFINITY,
      throwOnLimitExceeded: true,
      depth: DEEPEST,
      strictDepth: true,
      // Without a prototype, a field named "constructor" or "toString" is safe to keep.
      plainObjects: true,
    }) as NestedFields;
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw /depth/i.test(error.message)
      ? new HttpError(400, `A field's name is nested past the limit of ${DEEPEST} levels`)
      : new HttpError(413, `A list in the fields is past the limit of ${longestList} items (limits.fields)`);
  }
}

import fc from "fast-check";

/** Runs a property with a fixed seed. Set SEED to explore other cases. */
export const check = (property, numRuns = 500) =>
  fc.assert(property, { seed: Number(process.env.SEED ?? 20_261_221), numRuns });

/** The sizes of the pieces that a stream arrives in. */
export const pieceSizes = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });

export function cut(bytes, sizes) {
  const pieces = [];
  for (let at = 0; at < bytes.length; at += pieces.at(-1).length) {
    pieces.push(bytes.subarray(at, at + sizes[pieces.length % sizes.length]));
  }
  return pieces;
}

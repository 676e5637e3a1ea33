import type { Context } from "./context.js";

export type Handler = (context: Context) => void | Promise<void>;

/** What a controller file exports by default. */
export class Controller {
  /** @internal */
  readonly handle: Handler;
  // Gives the type a member, so that not every object passes for a controller.
  declare private readonly brand: never;

  /** @internal */
  constructor(handle: Handler) {
    this.handle = handle;
  }
}

export function controller(handler: Handler): Controller {
  if (typeof handler !== "function") throw new TypeError("controller() takes a function of the context");
  return new Controller(handler);
}

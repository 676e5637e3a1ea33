import { fileURLToPath } from "node:url";

/** The folder of Postern's own compiled modules. */
export const RUNTIME_FOLDER = fileURLToPath(new URL("..", import.meta.url));

// Compiles src/ into dist/. The folder is emptied first, so that a deleted source file is never packed.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
fs.rmSync("dist", { recursive: true, force: true });
const { status } = spawnSync("tsc", { stdio: "inherit" });
if (status !== 0) process.exit(status ?? 1);
fs.chmodSync("dist/cli/main.js", 0o755);

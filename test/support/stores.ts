import { findProgram, freePort, start, waitForListener } from "./processes.ts";
import { folderWith } from "./sites.ts";

export const NEEDS_REDIS = { "redis-server": "redis-server" };

export async function startRedis(...flags) {
  const port = await freePort();
  const args = [
    "--bind",
    "127.0.0.1",
    "--port",
    port,
    "--dir",
    folderWith(),
    "--save",
    "",
    "--requirepass",
    "s3cret",
    ...flags,
  ];
  const redis = {
    port,
    url: `redis://:s3cret@127.0.0.1:${port}`,
    async start() {
      redis.program = start(findProgram("redis-server"), args);
      await waitForListener({ host: "127.0.0.1", port }, redis.program);
    },
    async stop() {
      redis.program.child.kill("SIGKILL");
      await redis.program.exited;
    },
  };
  await redis.start();
  return redis;
}

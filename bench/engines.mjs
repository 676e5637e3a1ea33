// The CPU time that each FastCGI engine spends on the example's hello page behind nginx, and what a CGI start costs.
// Linux only. It needs nginx and wrk, and a built package.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const PORT = 18_431;
const ROUNDS = 3;
const MICROSECONDS_PER_TICK = 10_000;
const folder = fs.mkdtempSync(path.join(os.tmpdir(), "postern-bench-"));
const median = (values) => values.toSorted((one, other) => one - other)[values.length >> 1];

function cpuTicks(pid) {
  const fields = fs.readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ");
  return Number(fields[11]) + Number(fields[12]);
}

function requestsIn(seconds) {
  const report = execFileSync("wrk", ["-t1", "-c16", `-d${seconds}s`, `http://127.0.0.1:${PORT}/hello`], {
    encoding: "utf8",
  });
  if (/Non-2xx|Socket errors/.test(report)) throw new Error(report);
  return Number(/(\d+) requests in/.exec(report)[1]);
}

async function measureWorker(config, engine) {
  const socket = path.join(folder, "site.sock");
  const site = fs.readFileSync(`nginx-examples/${config}`, "utf8").replace("listen 80;", `listen 127.0.0.1:${PORT};`);
  const main = `daemon off; pid ${folder}/pid; events {} http { access_log off; ${site.replaceAll("/run/postern/site.sock", socket)} }`;
  fs.writeFileSync(path.join(folder, "nginx.conf"), main);
  const flags = ["--listen", socket, "--socket-mode", "666", "--engine", engine];
  const worker = spawn(process.execPath, ["dist/cli/main.js", "serve", "cgi-bin", ...flags]);
  const nginx = spawn("nginx", ["-e", "stderr", "-c", path.join(folder, "nginx.conf")], { stdio: "ignore" });
  try {
    await sleep(2000);
    requestsIn(2);
    const costs = Array.from({ length: ROUNDS }, () => {
      const before = cpuTicks(worker.pid);
      const requests = requestsIn(4);
      return ((cpuTicks(worker.pid) - before) * MICROSECONDS_PER_TICK) / requests;
    });
    console.log(`${config}, ${engine}: ${median(costs).toFixed(0)} µs of worker CPU a request`);
  } finally {
    await Promise.all([worker, nginx].map((child) => child.kill() && once(child, "exit")));
  }
}

function measureStarts() {
  execFileSync(process.execPath, ["dist/cli/main.js", "build", "cgi-bin", "--out", folder]);
  fs.writeFileSync(path.join(folder, "empty.js"), "");
  const times = { "empty.js": [], "hello.cgi": [] };
  for (let round = 0; round < 101; round++) {
    for (const [file, list] of Object.entries(times)) {
      const start = performance.now();
      execFileSync(process.execPath, [path.join(folder, file)], { env: { REQUEST_METHOD: "GET" } });
      list.push(performance.now() - start);
    }
  }
  for (const [file, list] of Object.entries(times))
    console.log(`${file}: ${median(list).toFixed(0)} ms from start to exit`);
}

try {
  fs.chmodSync(folder, 0o755);
  fs.copyFileSync("/etc/nginx/fastcgi_params", path.join(folder, "fastcgi_params"));
  await measureWorker("worker.conf", "native");
  await measureWorker("node-fastcgi.conf", "native");
  await measureWorker("node-fastcgi.conf", "node-fastcgi");
  measureStarts();
} finally {
  fs.rmSync(folder, { recursive: true, force: true });
}

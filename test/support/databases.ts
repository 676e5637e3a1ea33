// Real database servers from Debian's packages, each in a folder of its own, on loopback.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { connect } from "postern/sql";
import { vi } from "vitest";
import { findProgram, freePort, start } from "./processes.ts";
import { folderWith } from "./sites.ts";

export const PASSWORD = "s3cret/p@ss";

const POSTGRES_VERSIONS = "/usr/lib/postgresql";
const POSTGRES = `${POSTGRES_VERSIONS}/${fs.existsSync(POSTGRES_VERSIONS) ? fs.readdirSync(POSTGRES_VERSIONS).at(-1) : ""}/bin`;

/** Neither server runs as root. */
function ownedFolder(files) {
  const folder = folderWith(files);
  const user = process.getuid() === 0 ? { uid: 65_534, gid: 65_534 } : {};
  if (user.uid) fs.chownSync(folder, user.uid, user.gid);
  return { folder, options: { ...user, cwd: folder, env: { PATH: process.env.PATH } } };
}

async function restartable(url, launch, signal) {
  let program;
  const server = {
    url,
    async start() {
      program = launch();
      const db = connect(url);
      await vi
        .waitFor(() => db.row("SELECT 1"), { timeout: 50_000, interval: 100 })
        .catch(async (error) => {
          await program.stop();
          throw new Error(`${error.message}\n${program.log}`);
        });
      await db.close();
    },
    async stop() {
      program.child.kill(signal);
      await program.exited;
    },
  };
  await server.start();
  return server;
}

async function startPostgres() {
  const { folder, options } = ownedFolder({ password: PASSWORD });
  const port = await freePort();
  execFileSync(
    `${POSTGRES}/initdb`,
    ["-D", "data", "-U", "app", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "-N"],
    options,
  );
  const args = ["-D", "data", "-h", "127.0.0.1", "-p", port, "-k", folder, "-F", "-c", "timezone=Asia/Tokyo"];
  const url = `postgres://app:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}/postgres`;
  return restartable(url, () => start(`${POSTGRES}/postgres`, args, options), "SIGINT");
}

async function startMariaDb() {
  const setup = `CREATE DATABASE IF NOT EXISTS app CHARACTER SET utf8mb4;
    CREATE USER IF NOT EXISTS app@'127.0.0.1' IDENTIFIED BY '${PASSWORD}';
    GRANT ALL ON *.* TO app@'127.0.0.1';\n`;
  const { folder, options } = ownedFolder({ "setup.sql": setup });
  const port = await freePort();
  const common = ["--no-defaults", `--datadir=${folder}/data`, "--innodb-log-file-size=8M", "--skip-name-resolve"];
  execFileSync(findProgram("mariadb-install-db"), [...common, "--skip-test-db"], { ...options, stdio: "pipe" });
  const args = [
    ...common,
    "--bind-address=127.0.0.1",
    `--port=${port}`,
    `--socket=${folder}/s`,
    `--init-file=${folder}/setup.sql`,
  ];
  const url = `mysql://app:${encodeURIComponent(PASSWORD)}@127.0.0.1:${port}/app`;
  return restartable(
    url,
    () =>
      start(
        findProgram("mariadbd"),
        [...args, "--default-time-zone=+09:00", "--innodb-flush-log-at-trx-commit=2"],
        options,
      ),
    "SIGTERM",
  );
}

const SQLITE = { needs: {}, dialect: "sqlite", id: "INTEGER PRIMARY KEY", blob: "BLOB", moment: "DATETIME" };

export const DATABASES = [
  { ...SQLITE, title: "SQLite in a file", launch: async () => ({ url: `sqlite:${path.join(folderWith(), "a.db")}` }) },
  { ...SQLITE, title: "SQLite in memory", inMemory: true, launch: async () => ({ url: "sqlite::memory:" }) },
  {
    title: "PostgreSQL",
    needs: { postgresql: `${POSTGRES}/postgres` },
    dialect: "postgres",
    id: "SERIAL PRIMARY KEY",
    blob: "BYTEA",
    moment: "TIMESTAMP",
    launch: startPostgres,
  },
  {
    title: "MariaDB",
    needs: { "mariadb-server": "mariadbd" },
    dialect: "mysql",
    id: "INT AUTO_INCREMENT PRIMARY KEY",
    blob: "LONGBLOB",
    moment: "DATETIME(3)",
    launch: startMariaDb,
  },
];

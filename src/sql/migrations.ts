import { hasCode, SqlError } from "./errors.js";
import type { SqlSession } from "./session.js";

const NAME = /^[a-z\d_-]{1,64}$/;
/** Stored data: every later release must read this table. */
const TABLE = `CREATE TABLE IF NOT EXISTS postern_migrations (
  name VARCHAR(64) NOT NULL, step INTEGER NOT NULL, PRIMARY KEY (name, step))`;
/** "post" in ASCII. */
const POSTGRES_LOCK = 0x706f7374;
/** MySQL's locks are the whole server's, and their names are short. */
const MYSQL_LOCK = "CONCAT('postern ', MD5(DATABASE()))";

export function checkMigration(name: string, steps: readonly string[]): void {
  if (typeof name !== "string" || !NAME.test(name))
    throw new SqlError("misuse", "migrate() first takes a name of up to 64 small letters, digits, - and _");
  if (!Array.isArray(steps) || steps.some((step) => typeof step !== "string"))
    throw new SqlError("misuse", "migrate() takes a list of scripts after the name");
}

/** Runs the steps that the database has not had. Of many processes that try at once, one does it and the rest wait. */
export async function migrate(db: SqlSession, name: string, steps: readonly string[], waitMs: number): Promise<void> {
  const done = await stepsDone(db, name).catch((error: unknown) =>
    hasCode(error, "no_such_table") ? 0 : Promise.reject(error),
  );
  if (done >= steps.length) return;
  await db.transaction((tx) =>
    whileLocked(tx, waitMs, async () => {
      await tx.script(TABLE);
      for (let index = await stepsDone(tx, name); index < steps.length; index++) {
        await tx.script(steps[index] as string).catch((error: SqlError) => {
          throw new SqlError(error.code, `Step ${index + 1} of "${name}" failed: ${error.message}`, error.driverCode);
        });
        await tx.exec("INSERT INTO postern_migrations (name, step) VALUES (?, ?)", [name, index + 1]);
      }
    }),
  );
}

async function stepsDone(session: SqlSession, name: string): Promise<number> {
  const row = await session.row("SELECT MAX(step) AS done FROM postern_migrations WHERE name = ?", [name]);
  return Number(row?.done ?? 0);
}

/** A SQLite transaction is a lock already. */
async function whileLocked(tx: SqlSession, waitMs: number, action: () => Promise<void>): Promise<void> {
  const timeout = (): SqlError => new SqlError("timeout", `Another migration did not end within ${waitMs / 1000} s`);
  if (tx.dialect === "postgres") {
    const limited = `SET LOCAL lock_timeout = ${Math.ceil(waitMs)}; SELECT pg_advisory_xact_lock(${POSTGRES_LOCK})`;
    await tx
      .script(limited)
      .catch((error: SqlError) => Promise.reject(error.driverCode === "55P03" ? timeout() : error));
  }
  if (tx.dialect !== "mysql") return action();
  // This lock outlasts the transaction, which after an error takes no more statements.
  const connection = await tx.use(async (own) => own);
  const lock = await tx.row(`SELECT GET_LOCK(${MYSQL_LOCK}, ${Math.ceil(waitMs / 1000)}) AS taken`);
  if (lock?.taken !== 1) throw timeout();
  await action().finally(() => connection.control(`DO RELEASE_LOCK(${MYSQL_LOCK})`).catch(() => connection.close()));
}

import fs from "node:fs";
import path from "node:path";
import { asBuffer } from "../../text/bytes.js";
import { Lru } from "../../text/lru.js";
import { codeOf, messageOf } from "../../text/user-error.js";
import { fromTimestamp, toInteger } from "../columns.js";
import {
  CACHED_STATEMENTS,
  type Connection,
  type Cursor,
  type Driver,
  type ExecResult,
  type Parameter,
  type Query,
  type Row,
  type SqlHost,
} from "../connection.js";
import { SqlError, type SqlErrorCode } from "../errors.js";
import { isWriting, severalStatements } from "../placeholders.js";
import type { DatabaseUrl } from "../url.js";
import { type Cells, openSqlite, type Prepared, type SqliteHandle } from "./sqlite-library.js";

const BATCH = 500;
const LONGEST_PAUSE_MS = 30;

/** By message, which unlike the code is the same in both libraries. */
const CODES: readonly (readonly [RegExp, SqlErrorCode])[] = [
  [/^UNIQUE constraint/, "unique_violation"],
  [/^FOREIGN KEY constraint/, "foreign_key_violation"],
  [/^NOT NULL constraint/, "not_null_violation"],
  [/^CHECK constraint/, "check_violation"],
  [/^no such table/, "no_such_table"],
  [/^no such column|has no column named/, "no_such_column"],
  [/syntax error$|^incomplete input|^unrecognized token/, "syntax_error"],
  [/more than one statement/, "misuse"],
  [/^database is locked/, "timeout"],
  [/too (?:big|large) to (?:be bound|bind)/, "bad_binding"],
];

export function createDriver({ target, timeoutMs }: DatabaseUrl, host: SqlHost): Driver {
  return {
    async connect() {
      const connection = new SqliteConnection(openSqlite(prepareFile(target, host), host), timeoutMs);
      try {
        await connection.control("PRAGMA journal_mode = WAL");
        // better-sqlite3 is built to skip the sync of a commit, which a power cut could then undo.
        await connection.control("PRAGMA foreign_keys = ON; PRAGMA synchronous = FULL");
      } catch (error) {
        await connection.close();
        throw error;
      }
      return connection;
    },
    classify: (_code, message) => CODES.find(([pattern]) => pattern.test(message))?.[1],
  };
}

function prepareFile(target: string, host: SqlHost): string {
  if (target === ":memory:") return target;
  const isRelative = !path.isAbsolute(target);
  if (isRelative && path.normalize(target).startsWith("..")) {
    throw new SqlError(
      "bad_url",
      "A relative SQLite path stays inside state_dir; for another place, give an absolute path",
    );
  }
  const file = isRelative ? path.join(host.stateDir(), target) : target;
  if (isRelative) fs.mkdirSync(path.dirname(file), { recursive: true, mode: 0o700 });
  try {
    // SQLite would create it readable by all. An existing file is not opened: closing it would drop this process's locks.
    fs.writeFileSync(file, "", { flag: "wx", mode: 0o600 });
  } catch (error) {
    if (codeOf(error) !== "EEXIST") throw error;
  }
  return file;
}

interface Reader {
  readonly name: string;
  read(value: unknown): unknown;
}

interface Cached extends Prepared {
  /** Missing for a statement with a `*`, whose columns change with the schema. */
  readonly readers: readonly Reader[] | undefined;
}

class SqliteConnection implements Connection {
  broken = false;
  readonly #handle: SqliteHandle;
  readonly #timeoutMs: number;
  readonly #statements = new Lru<string, Cached>(CACHED_STATEMENTS);

  constructor(handle: SqliteHandle, timeoutMs: number) {
    this.#handle = handle;
    this.#timeoutMs = timeoutMs;
  }

  get native(): unknown {
    return this.#handle.native;
  }

  get mayBeInTransaction(): boolean {
    return !this.broken && this.#handle.inTransaction();
  }

  exec(query: Query, values: readonly Parameter[]): Promise<ExecResult | undefined> {
    return this.#whenFree(() => {
      const { statement, columns } = this.#prepare(query);
      if (columns.length > 0) return undefined;
      const { changes, lastInsertRowid } = statement.run(...values.map(toSqlite));
      // Both figures are left over from earlier statements if this one set neither.
      const affected = isWriting(query) ? Number(changes) : 0;
      const inserted =
        affected > 0 && (query.verb === "INSERT" || query.verb === "REPLACE") && !/\bDO\s+UPDATE\b/i.test(query.text);
      return { affected, lastInsertId: inserted && lastInsertRowid ? toInteger(BigInt(lastInsertRowid)) : undefined };
    });
  }

  all(query: Query, values: readonly Parameter[], most: number): Promise<Row[]> {
    return this.#whenFree(() => {
      const prepared = this.#prepare(query);
      const { statement, columns } = prepared;
      const bound = values.map(toSqlite);
      if (columns.length === 0) return statement.run(...bound) && [];
      if (most === Number.POSITIVE_INFINITY || isWriting(query)) return toRows(prepared, statement.all(...bound));
      const rows = statement.iterate(...bound);
      const first = take(rows, most);
      rows.return?.();
      return toRows(prepared, first);
    });
  }

  open(query: Query, values: readonly Parameter[]): Cursor {
    let rows: IterableIterator<Cells> | undefined;
    let isDone = false;
    const next = async (): Promise<Row[] | undefined> => {
      if (isDone) return undefined;
      // A long loop must not starve the worker's other requests.
      if (rows) await new Promise(setImmediate);
      const prepared = await this.#whenFree(() => this.#prepare(query));
      isDone = isWriting(query) || prepared.columns.length === 0;
      if (isDone) return this.all(query, values, Number.POSITIVE_INFINITY);
      const start = (): Cells[] => {
        rows = prepared.statement.iterate(...values.map(toSqlite));
        return take(rows, BATCH);
      };
      const batch = rows ? take(rows, BATCH) : await this.#whenFree(start);
      isDone = batch.length < BATCH;
      return toRows(prepared, batch);
    };
    return { next, close: async () => void rows?.return?.() };
  }

  async script(text: string): Promise<void> {
    const { native } = this.#handle;
    const run = (): void => {
      // Half a script cannot be tried again, so it starts only when the lock is free. If another process is quicker,
      // SQLite itself waits.
      if (!this.mayBeInTransaction) native.exec("BEGIN IMMEDIATE; COMMIT");
      native.exec(`PRAGMA busy_timeout = ${Math.round(this.#timeoutMs)}`);
      try {
        native.exec(text);
      } catch (error) {
        throw isLocked(error) ? new SqlError("timeout", "The script found the database locked") : error;
      } finally {
        native.exec("PRAGMA busy_timeout = 0");
        this.#statements.clear();
      }
    };
    await this.#whenFree(run);
  }

  control(text: string): Promise<void> {
    return this.#whenFree(() => void this.#handle.native.exec(text));
  }

  setIdle(): void {}

  async close(): Promise<void> {
    if (!this.broken) this.#handle.native.close();
    this.broken = true;
  }

  #prepare({ text }: Query): Cached {
    const cached = this.#statements.get(text);
    if (cached) return cached;
    const prepared = this.#handle.prepare(text);
    if (prepared.hasRest) throw severalStatements();
    return this.#statements.set(text, {
      ...prepared,
      readers: text.includes("*") ? undefined : prepared.columns.map(readerOf),
    });
  }

  /**
   * A statement that finds the database locked has done nothing, so it can be tried again. SQLite's own waiting would
   * stop the whole process, and with it the transaction that holds the lock.
   */
  async #whenFree<Result>(action: () => Result): Promise<Result> {
    for (let pause = 1, deadline = 0; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
      try {
        return action();
      } catch (error) {
        if (!isLocked(error)) throw error;
        deadline ||= Date.now() + this.#timeoutMs;
        if (Date.now() >= deadline) {
          throw new SqlError(
            "timeout",
            `The database stayed locked for ${this.#timeoutMs / 1000} s; inside a transaction, use its tx`,
          );
        }
      }
      await new Promise((resolve) => setTimeout(resolve, pause * Math.random()));
    }
  }
}

function isLocked(error: unknown): boolean {
  return /^(?:database is locked|locking protocol)/.test(messageOf(error));
}

function take(rows: Iterator<Cells>, count: number): Cells[] {
  const taken: Cells[] = [];
  for (let step = rows.next(); !step.done && taken.push(step.value) < count; step = rows.next());
  return taken;
}

function toRows({ statement, readers = statement.columns().map(readerOf) }: Cached, rows: Cells[]): Row[] {
  return rows.map((cells) => {
    const row: Row = {};
    let index = 0;
    for (const { name, read } of readers) row[name] = read(cells[index++]);
    return row;
  });
}

function readerOf({ name, type }: Prepared["columns"][number]): Reader {
  return { name, read: readerFor(type) };
}

function toSqlite(value: Parameter): unknown {
  // Both libraries bind every number as a float, which a TEXT column would store as "1.0".
  if (typeof value === "boolean" || Number.isSafeInteger(value)) return BigInt(value as number | boolean);
  // With a space it sorts together with CURRENT_TIMESTAMP.
  return value instanceof Date ? value.toISOString().replace("T", " ") : value;
}

/** SQLite has no dates or booleans, but remembers the type that a column was declared with. */
function readerFor(type: string | null): (value: unknown) => unknown {
  if (/^BOOL/i.test(type ?? "")) return (value) => (value === 0n || value === 1n ? value === 1n : readValue(value));
  if (/^(?:DATETIME|TIMESTAMP)/i.test(type ?? ""))
    return (value) => (typeof value === "string" ? fromTimestamp(value) : readValue(value));
  return readValue;
}

function readValue(value: unknown): unknown {
  return typeof value === "bigint" ? toInteger(value) : value instanceof Uint8Array ? asBuffer(value) : value;
}

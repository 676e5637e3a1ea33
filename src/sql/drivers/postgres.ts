import type { Socket } from "node:net";
import type { Client, QueryResult } from "pg";
import { Lru } from "../../text/lru.js";
import { codeOf } from "../../text/user-error.js";
import { fromDecimal, fromTimestamp, toInteger } from "../columns.js";
import {
  CACHED_STATEMENTS,
  CONNECT_TIMEOUT_MS,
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
import { loadDriver } from "../packages.js";
import { isReading, isWriting } from "../placeholders.js";
import type { DatabaseUrl } from "../url.js";
import { PushedRows } from "./pushed-rows.js";

type Library = typeof import("pg");

const CODES = new Map<string, SqlErrorCode>([
  ["23505", "unique_violation"],
  ["23503", "foreign_key_violation"],
  ["23502", "not_null_violation"],
  ["23514", "check_violation"],
  ["42601", "syntax_error"],
  ["42P01", "no_such_table"],
  ["42703", "no_such_column"],
  ["40P01", "deadlock"],
  ["40001", "deadlock"],
  ["55P03", "timeout"],
  ["57014", "timeout"],
  ["25P02", "transaction_aborted"],
]);

/** By the ids of int8, numeric, date and timestamp. The library would read the last two in the process's time zone. */
const PARSERS = new Map<number, (text: string) => unknown>([
  [20, toInteger],
  [1700, fromDecimal],
  [1082, String],
  [1114, fromTimestamp],
]);

/** A changed table, found before the statement has done anything: a prepared result's type, or a missing column. */
const OUTDATED = ["0A000", "42703"];
const INSERT_TARGET = /\bINSERT\s+INTO\s+((?:[\w$.]|"[^"]*")+)/gi;
/** Columns that a sequence fills, and that an insert may return. */
const GENERATED_COLUMNS = `
  SELECT quote_ident(attname) AS name, sequence FROM pg_attribute
  LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
  CROSS JOIN LATERAL coalesce(substring(pg_get_expr(adbin, adrelid) FROM '^nextval\\(''(.*)''::regclass\\)$'),
    CASE WHEN attidentity <> '' THEN pg_get_serial_sequence(attrelid::regclass::text, attname) END) AS sequence
  WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped AND sequence IS NOT NULL
    AND has_column_privilege(attrelid, attnum, 'SELECT') AND NOT row_security_active(attrelid)
  ORDER BY attnum`;

export function createDriver({ target }: DatabaseUrl, host: SqlHost): Driver {
  const library = loadDriver(host, "pg") as Library;
  return {
    async connect() {
      const client = new library.Client({
        connectionString: target,
        connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
        keepAlive: true,
      });
      for (const [type, parse] of PARSERS) client.setTypeParser(type, parse);
      const connection = new PostgresConnection(library, client);
      await client.connect();
      await connection.control("SET TIME ZONE 'UTC'; SET standard_conforming_strings = on");
      return connection;
    },
    classify: (code) => CODES.get(code),
  };
}

interface Cached {
  readonly name: string;
  generated?: readonly { name: string; sequence: string }[];
}

class PostgresConnection implements Connection {
  broken = false;
  readonly mayBeInTransaction = true;
  readonly native: Client;
  readonly #library: Library;
  readonly #evicted: string[] = [];
  readonly #statements = new Lru<string, Cached>(CACHED_STATEMENTS, {
    onEvict: ({ name }) => this.#evicted.push(name),
  });
  #prepared = 0;
  #inTransaction = false;

  constructor(library: Library, client: Client) {
    this.#library = library;
    this.native = client;
    const lose = (): void => {
      this.broken = true;
    };
    client.on("error", lose).on("end", lose);
  }

  exec(query: Query, values: readonly Parameter[]): Promise<ExecResult | undefined> {
    return this.#run(
      query,
      async (cached) => {
        const targets = query.verb === "INSERT" ? [...query.text.matchAll(INSERT_TARGET)] : [];
        const table = targets.length === 1 ? targets[0]?.[1] : undefined;
        cached.generated ??= table ? (await this.native.query(GENERATED_COLUMNS, [table])).rows : [];
        const id = cached.generated[0]?.name;
        const text = id ? `${query.text} RETURNING ${id} AS id` : query.text;
        const { rowCount, rows, fields }: QueryResult = await this.native.query({
          name: cached.name,
          text,
          values: values.map(toPostgres),
        });
        return fields.length > 0 && !id ? undefined : { affected: rowCount ?? 0, lastInsertId: rows.at(-1)?.id };
      },
      "exec",
    );
  }

  /** A prepared `*` fails once its table has changed, and in a transaction it could not be tried again. */
  all(query: Query, values: readonly Parameter[]): Promise<Row[]> {
    return this.#run(
      query,
      async ({ name }) =>
        (
          await this.native.query({
            name: this.#inTransaction && query.text.includes("*") ? undefined : name,
            text: query.text,
            values: values.map(toPostgres),
          })
        ).rows,
      "rows",
    );
  }

  open({ text }: Query, values: readonly Parameter[]): Cursor {
    const socket = this.#socket;
    const rows = new PushedRows({
      pause: () => socket.pause(),
      resume: () => socket.resume(),
      abandon: () => {
        this.broken = true;
        socket.destroy();
      },
    });
    const config = { text, values: values.map(toPostgres), queryMode: "extended" };
    const running = new this.#library.Query(config);
    running
      .on("row", (row) => rows.push(row))
      .on("end", () => rows.end())
      .on("error", (error) => rows.end(this.#noted(error)));
    this.native.query(running);
    return rows;
  }

  async script(text: string): Promise<void> {
    await this.#simple(text);
    this.#statements.clear();
  }

  async control(text: string): Promise<void> {
    if (/^(?:BEGIN|COMMIT|ROLLBACK)$/.test(text)) this.#inTransaction = text === "BEGIN";
    const { command } = await this.#simple(text);
    // After an error that was caught, this is how the server answers a commit.
    if (text === "COMMIT" && command === "ROLLBACK") {
      throw new SqlError(
        "transaction_aborted",
        "The transaction was rolled back by an earlier error; to go on after one, nest a transaction",
      );
    }
  }

  async sequenceValue(name: string): Promise<number | bigint> {
    return (await this.native.query("SELECT currval($1) AS value", [name])).rows[0].value;
  }

  impliedSequences({ text }: Query): string[] {
    return this.#statements.get(`exec${text}`)?.generated?.map(({ sequence }) => sequence) ?? [];
  }

  setIdle(idle: boolean): void {
    this.#socket[idle ? "unref" : "ref"]();
  }

  async close(): Promise<void> {
    this.broken = true;
    await this.native.end();
  }

  get #socket(): Socket {
    return this.native.connection.stream as Socket;
  }

  #simple(text: string): Promise<QueryResult> {
    return this.native.query(text).catch((error: unknown) => Promise.reject(this.#noted(error)));
  }

  async #run<Result>(query: Query, action: (cached: Cached) => Promise<Result>, use: "exec" | "rows"): Promise<Result> {
    const key = use + query.text;
    const known = this.#statements.get(key);
    try {
      await this.#deallocate();
      const result = await action(known ?? this.#statements.set(key, { name: `postern_${++this.#prepared}` }));
      if (!isReading(query) && !isWriting(query)) this.#statements.clear();
      return result;
    } catch (error) {
      const isOutdated = OUTDATED.includes(String(codeOf(error)));
      if (isOutdated || !known) this.#statements.delete(key);
      if (isOutdated && known && !this.#inTransaction) return this.#run(query, action, use);
      throw this.#noted(error);
    }
  }

  async #deallocate(): Promise<void> {
    // The library lists the names that the server has accepted, and would never forget one.
    const { parsedStatements } = this.native.connection as unknown as { parsedStatements: Record<string, string> };
    for (let name = this.#evicted.at(-1); name !== undefined; name = this.#evicted.at(-1)) {
      if (name in parsedStatements) await this.native.query(`DEALLOCATE ${name}`).catch(ignoreUnknownStatement);
      delete parsedStatements[name];
      this.#evicted.pop();
    }
  }

  /** The server's last words come before the connection closes. */
  #noted(error: unknown): unknown {
    this.broken ||= /^(?:57P0|08|ECONN|EPIPE)/.test(String(codeOf(error))) || this.#socket.destroyed;
    return error;
  }
}

function ignoreUnknownStatement(error: unknown): void {
  if (codeOf(error) !== "26000") throw error;
}

function toPostgres(value: Parameter): unknown {
  return value instanceof Date ? value.toISOString() : value;
}

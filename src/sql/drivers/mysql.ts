import type { Socket } from "node:net";
import type { Connection as Client, ExecuteValues, FieldPacket, ResultSetHeader } from "mysql2";
import { fromDecimal, toInteger } from "../columns.js";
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
import type { SqlErrorCode } from "../errors.js";
import { loadDriver } from "../packages.js";
import { isWriting } from "../placeholders.js";
import type { DatabaseUrl } from "../url.js";
import { PushedRows } from "./pushed-rows.js";

type Library = typeof import("mysql2");
type Answer = readonly [result: unknown, fields: FieldPacket[] | undefined];

const CODES: readonly (readonly [RegExp, SqlErrorCode])[] = [
  [/^ER_DUP_ENTRY/, "unique_violation"],
  [/^ER_(?:NO_REFERENCED_ROW|ROW_IS_REFERENCED)/, "foreign_key_violation"],
  [/^ER_(?:BAD_NULL_ERROR|NO_DEFAULT_FOR_FIELD)/, "not_null_violation"],
  // The library knows MariaDB's number for it under a name of MySQL's.
  [/^ER_CHECK_CONSTRAINT_VIOLATED|^\w* CONSTRAINT `.*` failed/, "check_violation"],
  [/^ER_PARSE_ERROR/, "syntax_error"],
  [/^ER_(?:NO_SUCH_TABLE|BAD_TABLE_ERROR)/, "no_such_table"],
  [/^ER_BAD_FIELD_ERROR/, "no_such_column"],
  [/^ER_LOCK_DEADLOCK/, "deadlock"],
  [/^ER_LOCK_WAIT_TIMEOUT/, "timeout"],
];

const Type = { tiny: 1, longlong: 8, decimal: 246 };
/** The server is shutting down, or has killed the connection. */
const LAST_WORDS = [1053, 1927];

export function createDriver({ target }: DatabaseUrl, host: SqlHost): Driver {
  const library = loadDriver(host, "mysql2") as Library;
  return {
    async connect() {
      const client = library.createConnection({
        uri: target,
        connectTimeout: CONNECT_TIMEOUT_MS,
        timezone: "Z",
        dateStrings: ["DATE"],
        supportBigNumbers: true,
        maxPreparedStatements: CACHED_STATEMENTS,
        // For script(). Every other statement is prepared, and the server prepares only one.
        multipleStatements: true,
      });
      const connection = new MySqlConnection(library, client);
      await connection.control("SET time_zone = '+00:00'");
      return connection;
    },
    classify: (code, message) => CODES.find(([pattern]) => pattern.test(`${code} ${message}`))?.[1],
  };
}

class MySqlConnection implements Connection {
  broken = false;
  readonly mayBeInTransaction = true;
  readonly native: Client;
  readonly #library: Library;
  #streaming: PushedRows | undefined;

  constructor(library: Library, client: Client) {
    this.#library = library;
    this.native = client;
    const lose = (error?: unknown): void => {
      this.broken = true;
      this.#streaming?.end(error ?? new Error("The server closed the connection"));
    };
    client.on("error", lose).on("end", lose);
  }

  async exec(query: Query, values: readonly Parameter[]): Promise<ExecResult | undefined> {
    const [result] = await this.#execute(query, values);
    if (Array.isArray(result)) return undefined;
    const { affectedRows, insertId } = result as ResultSetHeader;
    return {
      affected: isWriting(query) ? affectedRows : 0,
      lastInsertId: insertId ? toInteger(String(insertId)) : undefined,
    };
  }

  async all(query: Query, values: readonly Parameter[]): Promise<Row[]> {
    const [result, fields = []] = await this.#execute(query, values);
    if (!Array.isArray(result)) return [];
    // A procedure gives a list of results.
    const [rows, columns] = Array.isArray(result[0])
      ? [result[0], fields[0] as unknown as FieldPacket[]]
      : [result, fields];
    return rows.map(converterFor(columns));
  }

  open({ text }: Query, values: readonly Parameter[]): Cursor {
    const { native } = this;
    const rows = new PushedRows({
      pause: () => native.pause(),
      resume: () => native.resume(),
      abandon: () => {
        this.broken = true;
        this.#socket.destroy();
      },
    });
    this.#streaming = rows;
    let convert: ((row: Row) => Row) | undefined;
    native
      .execute(text, this.#parameters(values))
      .on("fields", (fields: FieldPacket[] | undefined) => {
        convert = fields && converterFor(fields);
      })
      .on("result", (row) => convert && rows.push(convert(row as Row)))
      .on("error", (error) => rows.end(this.#noted(error)))
      .on("end", () => rows.end());
    return rows;
  }

  script(text: string): Promise<void> {
    return this.control(text);
  }

  async control(text: string): Promise<void> {
    await this.#answer((done) => this.native.query(text, done));
  }

  /** Only MariaDB has sequences. */
  async sequenceValue(name: string): Promise<number | bigint> {
    const quoted = this.#library.escapeId(name.replaceAll("`", ""));
    const [rows] = await this.#answer((done) => this.native.query(`SELECT LASTVAL(${quoted}) AS value`, done));
    return toInteger(String((rows as Row[])[0]?.value));
  }

  setIdle(idle: boolean): void {
    this.#streaming = undefined;
    this.#socket[idle ? "unref" : "ref"]();
  }

  async close(): Promise<void> {
    if (!this.broken) await new Promise((done) => this.native.end(done));
    this.broken = true;
    this.#socket.destroySoon();
  }

  get #socket(): Socket {
    return (this.native as unknown as { stream: Socket }).stream;
  }

  #execute({ text }: Query, values: readonly Parameter[]): Promise<Answer> {
    return this.#answer((done) => this.native.execute(text, this.#parameters(values), done));
  }

  #answer(send: (done: (error: unknown, result: unknown, fields?: FieldPacket[]) => void) => void): Promise<Answer> {
    return new Promise((resolve, reject) =>
      send((error, result, fields) => (error ? reject(this.#noted(error)) : resolve([result, fields]))),
    );
  }

  /** The library would send a number as a float, which MySQL refuses in LIMIT, and a bigint as text. */
  #parameters(values: readonly Parameter[]): ExecuteValues[] {
    // Older versions lack this.
    const integer = (this.#library as Partial<Library>).TypedParameter?.LONGLONG;
    const isInteger = (value: Parameter): boolean =>
      Number.isSafeInteger(value) || (typeof value === "bigint" && BigInt.asIntN(64, value) === value);
    return values.map((value) => (integer && isInteger(value) ? integer(value) : value));
  }

  #noted(error: unknown): unknown {
    const { fatal, errno = 0 } = error as { fatal?: boolean; errno?: number };
    this.broken ||= fatal === true || LAST_WORDS.includes(errno);
    return error;
  }
}

function converterFor(fields: readonly FieldPacket[]): (row: Row) => Row {
  const special = fields.filter(
    ({ columnType: type, columnLength }) =>
      type === Type.longlong || type === Type.decimal || (type === Type.tiny && columnLength === 1),
  );
  return (row) => {
    for (const { name, columnType } of special) {
      const value = row[name];
      // BOOLEAN is another name for TINYINT(1).
      if (columnType === Type.tiny && (value === 0 || value === 1)) row[name] = value === 1;
      else if (typeof value === "string") row[name] = fromDecimal(value);
    }
    return row;
  };
}

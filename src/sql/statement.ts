import type { Connection, ExecResult, Query, Row } from "./connection.js";
import { SqlError } from "./errors.js";
import type { Bound, Queryable } from "./queryable.js";
import { checkValue, type SqlValue } from "./values.js";

const NAMED_SEQUENCE = /\bnextval\s*\(\s*'?([^'()]+)|\bnext value for ([\w.`]+)/gi;

/** A statement and the values bound to it so far. Values stay after a run, until `reset`. */
export class Statement {
  readonly #session: Queryable;
  readonly #query: Query;
  #values: unknown[] = [];
  #next = 1;
  #last: ExecResult | undefined;
  #sequences = new Map<string, number | bigint>();

  /** @internal */
  constructor(session: Queryable, query: Query) {
    this.#session = session;
    this.#query = query;
  }

  /** Binds the next placeholders. */
  bind(...values: SqlValue[]): this {
    for (const value of values) {
      this.bindAt(this.#next, value);
      this.#next++;
    }
    return this;
  }

  /** Positions count from 1. */
  bindAt(position: number, value: SqlValue): this {
    const count = this.#query.parameterCount;
    if (!Number.isInteger(position) || position < 1 || position > count) {
      throw new SqlError(
        "bad_binding",
        `There is no placeholder ${position}: the statement has ${count}, counted from 1`,
      );
    }
    checkValue(value, position);
    this.#values[position - 1] = value;
    return this;
  }

  /** Binds NULL at a position, or to the next placeholder. */
  bindNull(position?: number): this {
    return position === undefined ? this.bind(null) : this.bindAt(position, null);
  }

  reset(): this {
    this.#values = [];
    this.#next = 1;
    return this;
  }

  async exec(): Promise<ExecResult> {
    this.#last = await this.#session.execBound(this.#bound(), (connection) => this.#noteSequences(connection));
    return this.#last;
  }

  async row<Result = Row>(): Promise<Result | undefined> {
    return (await this.#session.rowBound(this.#bound())) as Result | undefined;
  }

  async all<Result = Row>(): Promise<Result[]> {
    return (await this.#session.allBound(this.#bound())) as Result[];
  }

  query<Result = Row>(): AsyncGenerator<Result, undefined> {
    const values = [...this.#values];
    return this.#session.queryBound(() => this.#bound(values)) as AsyncGenerator<Result, undefined>;
  }

  /** The value that a sequence gave to the last `exec`. Without a name, or without sequences, the last insert id. */
  async sequenceLast(name = ""): Promise<number | bigint> {
    const session = this.#session;
    const noted = this.#sequences.get(name) ?? [...this.#sequences].find(([other]) => other.endsWith(`.${name}`))?.[1];
    if (noted !== undefined) return noted;
    if (name && session.dialect === "postgres" && session.inTransaction) {
      return await session.use(async (connection) => (await connection.sequenceValue?.(name)) as number | bigint);
    }
    const id = name && session.dialect === "postgres" ? undefined : this.#last?.lastInsertId;
    if (id !== undefined) return id;
    throw new SqlError(
      "misuse",
      `This statement's last exec() is not known to have drawn from ${name || "a sequence"}`,
    );
  }

  /** The connection goes back to the pool, so its sequences must be read now. */
  async #noteSequences(connection: Connection): Promise<void> {
    this.#sequences = new Map();
    // In PostgreSQL, asking for a sequence that gave nothing would abort a transaction.
    if (this.#session.inTransaction && this.#session.dialect === "postgres") return;
    const named = Array.from(this.#query.text.matchAll(NAMED_SEQUENCE), ([, called, spelled]) =>
      (called ?? spelled ?? "").trim(),
    );
    for (const name of new Set([...named, ...(connection.impliedSequences?.(this.#query) ?? [])])) {
      const value = await connection.sequenceValue?.(name).catch(() => undefined);
      if (value !== undefined) this.#sequences.set(name, value);
    }
  }

  #bound(values = this.#values): Bound {
    const all = Array.from({ length: this.#query.parameterCount }, (_, index) => values[index]);
    const unbound = all.indexOf(undefined);
    if (unbound >= 0) throw new SqlError("bad_binding", `Placeholder ${unbound + 1} has no value`);
    return [this.#query, all];
  }
}

// What each driver provides.
import type { SqlErrorCode } from "./errors.js";

export type Dialect = "sqlite" | "postgres" | "mysql";
export type Row = Record<string, unknown>;
/** A value as drivers get it. */
export type Parameter = string | number | bigint | boolean | Date | Buffer | null;

/** A statement in the driver's own syntax, with what can be told from its words. */
export interface Query {
  readonly text: string;
  readonly parameterCount: number;
  /** Its first word in upper case; after a `WITH`, that of the main statement. */
  readonly verb: string;
  readonly returnsRows: boolean;
}

export interface ExecResult {
  /** The rows that were inserted, deleted or matched by an update. */
  readonly affected: number;
  /** After an insert into a table with generated ids. */
  readonly lastInsertId: number | bigint | undefined;
}

export interface Cursor {
  /** `undefined` at the end. */
  next(): Promise<Row[] | undefined>;
  /** Without `mustFinish`, it may give up the connection rather than wait for the rows that remain. */
  close(mustFinish: boolean): Promise<void>;
}

export interface Connection {
  readonly native: unknown;
  /** Once true, the pool drops it. */
  readonly broken: boolean;
  /** False when the driver knows that the database has ended a transaction by itself. */
  readonly mayBeInTransaction: boolean;
  /** `undefined` if the statement returns rows. */
  exec(query: Query, values: readonly Parameter[]): Promise<ExecResult | undefined>;
  /** It may stop after `most` rows. */
  all(query: Query, values: readonly Parameter[], most: number): Promise<Row[]>;
  open(query: Query, values: readonly Parameter[]): Cursor;
  /** Any number of statements, without parameters. */
  script(text: string): Promise<void>;
  /** `BEGIN`, `COMMIT` and the like. */
  control(text: string): Promise<void>;
  /** The last value that a sequence gave on this connection. Missing where there are no sequences. */
  sequenceValue?(name: string): Promise<number | bigint>;
  /** The sequences that an insert draws from without naming them. */
  impliedSequences?(query: Query): readonly string[];
  /** An idle connection must not keep the process alive. */
  setIdle(idle: boolean): void;
  close(): Promise<void>;
}

export interface Driver {
  connect(): Promise<Connection>;
  /** The stable code for one of the driver's own errors. */
  classify(driverCode: string, message: string): SqlErrorCode | undefined;
}

/** What drivers need from the site. */
export interface SqlHost {
  /** The private folder for relative SQLite paths. It is created on demand. */
  stateDir(): string;
  /** A package, or `undefined` if it is not installed. */
  loadPackage(name: string): unknown;
}

/** How many prepared statements each connection keeps. */
export const CACHED_STATEMENTS = 100;
export const CONNECT_TIMEOUT_MS = 10_000;

import type { SqlHost } from "./connection.js";
import { Engine } from "./engine.js";
import { Pool } from "./pool.js";
import { SqlSession } from "./session.js";
import { parseDatabaseUrl } from "./url.js";

/** A pool of connections, which open when they are first needed. */
export class Database extends SqlSession {
  readonly #pool: Pool;

  /** @internal */
  constructor(url: string, host: SqlHost) {
    const parsed = parseDatabaseUrl(url);
    const engine = new Engine(parsed, host);
    const { maxConnections: size, timeoutMs, target } = parsed;
    const pool = new Pool({ size, timeoutMs, keepsIdle: target === ":memory:", open: () => engine.connect() });
    super(engine, pool);
    this.#pool = pool;
  }

  /** Waits for the statements that have started. Later ones are refused. */
  close(): Promise<void> {
    return this.#pool.close();
  }
}

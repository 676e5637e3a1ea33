import type { SqlHost } from "./connection.js";
import { Engine } from "./engine.js";
import { checkMigration, migrate } from "./migrations.js";
import { Pool } from "./pool.js";
import { Queryable } from "./queryable.js";
import { parseDatabaseUrl } from "./url.js";

/** A pool of connections, which open when they are first needed. */
export class Database extends Queryable {
  readonly #pool: Pool;
  readonly #engine: Engine;
  /** How many steps of each name are known to have run. */
  readonly #migrated = new Map<string, number>();

  /** @internal */
  constructor(url: string, host: SqlHost) {
    const parsed = parseDatabaseUrl(url);
    const engine = new Engine(parsed, host);
    const { maxConnections: size, timeoutMs, target } = parsed;
    const pool = new Pool({ size, timeoutMs, keepsIdle: target === ":memory:", open: () => engine.connect() });
    super(engine, pool);
    this.#pool = pool;
    this.#engine = engine;
  }

  /** Runs those of the scripts that this database has not yet run under this name. A later call costs nothing. */
  async migrate(name: string, steps: readonly string[]): Promise<void> {
    checkMigration(name, steps);
    if (steps.length <= (this.#migrated.get(name) ?? 0)) return;
    await migrate(this, this.#engine, name, steps);
    this.#migrated.set(name, steps.length);
  }

  /** Waits for the statements that have started. Later ones are refused. */
  close(): Promise<void> {
    return this.#pool.close();
  }
}

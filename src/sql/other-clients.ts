// Clients that look like one that we drive, or that people are likely to try. Each is refused by name.
import { fail } from '../errors/cache-error.js';
import { hasMethods } from '../options/parse.js';

/** By package, the methods that give it away. */
const OTHER_CLIENTS = {
  '@tursodatabase/serverless': ['prepare', 'batch', 'pragma'],
  '@libsql/client': ['execute', 'executeMultiple'],
  '@planetscale/database': ['execute', 'createSession'],
  postgres: ['unsafe', 'begin'],
  mariadb: ['query', 'execute', 'batch'],
  sqlite3: ['prepare', 'parallelize'],
};

function packageOf(client: unknown): string | undefined {
  // mysql2 has all that the older `mysql` has, and `execute` too.
  if (hasMethods(client, 'query', 'escapeId') && !hasMethods(client, 'execute')) return 'mysql';
  return Object.entries(OTHER_CLIENTS).find(([, methods]) => hasMethods(client, ...methods))?.[0];
}

export function refuseOtherClient(client: unknown): void {
  const name = packageOf(client);
  if (!name) return;
  fail(
    'INVALID_OPTION',
    `A client of ${name} cannot be used as it is. Wrap it as { dialect, query }, where query(sql, params) gives { rows, rowCount }.`,
  );
}

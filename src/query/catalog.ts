// What a statement's text does not show: views, triggers, foreign keys that cascade, and partitions.
import type { Dialect, Executor } from '../sql/executor.js';
import { classify, type Effect } from './classify.js';

/**
 * `table` is one that only writes change. A `view` may read any table. A write to a table with a `trigger` may change
 * any other, and one to a table with a `link` may change the one that it names. A `function` is a user's own, which
 * may do anything, though it may have the name of one of the database's. A `volatile` view can give other rows
 * with no write, as it reads the clock, chance or the session.
 */
export type Catalog = [
  fact: 'table' | 'view' | 'trigger' | 'link' | 'function' | 'volatile',
  name: string,
  linked: string,
][];

/** With a view, `linked` is its definition. A table with row security is a view, defined by its policies. */
const QUERIES: Record<Dialect, string> = {
  sqlite: `SELECT CASE WHEN sql LIKE 'CREATE VIRTUAL%' THEN 'view' ELSE type END AS fact, tbl_name AS name, sql AS linked
    FROM sqlite_master WHERE type IN ('table', 'view', 'trigger') AND tbl_name NOT LIKE 'sqlite\\_%' ESCAPE '\\'`,
  postgres: `SELECT CASE WHEN relkind = 'v' OR relrowsecurity THEN 'view' ELSE 'table' END AS fact, relname::text AS name,
        CASE WHEN relkind = 'v' THEN pg_get_viewdef(c.oid) ELSE 'SELECT ' || COALESCE(
          (SELECT string_agg(pg_get_expr(polqual, polrelid), ', ') FROM pg_policy WHERE polrelid = c.oid), '1') END AS linked
      FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
      WHERE relkind IN ('r', 'p', 'v', 'm') AND nspname !~ '^pg_' AND nspname <> 'information_schema'
    UNION SELECT 'trigger', relname, '' FROM pg_class c
      WHERE relkind IN ('r', 'p') AND (relhasrules OR EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND NOT tgisinternal))
    UNION SELECT 'function', proname, '' FROM pg_proc
      WHERE provolatile <> 'i' AND pronamespace NOT IN ('pg_catalog'::regnamespace, 'information_schema'::regnamespace)
    UNION SELECT 'link', a.relname, b.relname FROM pg_class a, pg_class b, (
      SELECT confrelid, conrelid FROM pg_constraint WHERE contype = 'f' AND (confdeltype IN ('c', 'n', 'd') OR confupdtype IN ('c', 'n', 'd'))
      UNION SELECT inhparent, inhrelid FROM pg_inherits UNION SELECT inhrelid, inhparent FROM pg_inherits
    ) AS links (one, other) WHERE a.oid = one AND b.oid = other`,
  mysql: `SELECT 'table' AS fact, table_name AS name, '' AS linked
      FROM information_schema.tables WHERE table_schema = DATABASE() AND table_type <> 'VIEW'
    UNION SELECT 'view', table_name, view_definition FROM information_schema.views WHERE table_schema = DATABASE()
    UNION SELECT 'trigger', event_object_table, '' FROM information_schema.triggers WHERE trigger_schema = DATABASE()
    UNION SELECT 'function', routine_name, '' FROM information_schema.routines WHERE routine_schema = DATABASE()
    UNION SELECT 'link', referenced_table_name, table_name FROM information_schema.referential_constraints
      WHERE constraint_schema = DATABASE() AND CONCAT(delete_rule, update_rule) REGEXP 'CASCADE|SET'`,
};

/** D1 limits the pragmas, so a table that cascades is linked from every table that its definition mentions. */
function sqliteLinks(rows: Catalog): Catalog {
  const cascading = rows.filter(([fact, , sql]) => fact === 'table' && /\b(cascade|set\s+(null|default))\b/.test(sql));
  return rows.flatMap(([, name]) =>
    cascading.filter(([, , sql]) => sql.includes(name)).map(([, child]): Catalog[0] => ['link', name, child]),
  );
}

/** SQLite keeps the whole CREATE statement. A virtual table has no query. */
const queryIn = (definition: string): string =>
  definition.startsWith('create virtual')
    ? 'select 1'
    : definition.replace(/^create\b(?:\/\*.*?\*\/|--[^\n]*|"[^"]*"|.)*?\bas\b/s, '');

/** `pure` names the user's functions that neither read nor change a table. */
export async function readCatalog({ dialect, run }: Executor, pure: ReadonlySet<string>): Promise<Catalog> {
  const [result] = await run([[QUERIES[dialect]]]);
  const rows = result.rows.map((row) =>
    [row.fact, row.name, row.linked].map((each) => `${each}`.toLowerCase()),
  ) as Catalog;
  const catalog: Catalog = [
    ...rows.map(([fact, name, linked]): Catalog[0] => [fact, name, fact === 'link' ? linked : '']),
    ...(dialect === 'sqlite' ? sqliteLinks(rows) : []),
  ];
  // A view is as volatile as what it reads, so this goes round until it finds no more.
  const steady = new Set(
    rows.flatMap(([fact, name, sql]) =>
      fact === 'view' ? { name, effects: classify(queryIn(sql), dialect, pure) } : [],
    ),
  );
  for (let before = Infinity; steady.size < before; ) {
    before = steady.size;
    for (const view of steady) {
      const [effect] = view.effects;
      if (effect?.kind === 'read' && !callsOwn(catalog, effect) && tablesRead(catalog, effect, pure)) continue;
      catalog.push(['volatile', view.name, '']);
      steady.delete(view);
    }
  }
  return catalog;
}

/** Stands for every table. */
export const ANY = '*';

const has = (catalog: Catalog, wanted: string, table: string): boolean =>
  catalog.some(([fact, name]) => fact === wanted && name === table);

/** Any word that names a table counts, in case the classifier missed its place. */
function mentioned(catalog: Catalog, { tables, defined, words }: Effect): string[] {
  const known = new Set(catalog.flatMap(([fact, name]) => (fact === 'function' ? [] : name)));
  return [
    ...new Set([
      ...tables.filter((name) => known.has(name) || !defined.includes(name)),
      ...words.filter((name) => known.has(name)),
    ]),
  ];
}

export const callsOwn = (catalog: Catalog | undefined, { calls }: Effect): boolean =>
  !!catalog && calls.some((name) => has(catalog, 'function', name));

/** The tables that a read depends on. `undefined` if it can change unseen, as a system table or a volatile view does. */
export function tablesRead(
  catalog: Catalog | undefined,
  effect: Effect,
  pure: ReadonlySet<string>,
): string[] | undefined {
  if (!catalog) return effect.tables;
  const tables = mentioned(catalog, effect);
  const isSteady = (name: string): boolean =>
    (has(catalog, 'table', name) || has(catalog, 'view', name)) && !has(catalog, 'volatile', name);
  // PostgreSQL calls a function of a row for `users.age`, with no brackets.
  const mayCall = catalog.some(([fact, name]) => fact === 'function' && !pure.has(name) && effect.words.includes(name));
  if (mayCall || !tables.every(isSteady)) return undefined;
  return tables.some((name) => has(catalog, 'view', name)) ? [...tables, ANY] : tables;
}

export function tablesChanged(catalog: Catalog | undefined, effect: Effect): string[] {
  if (!catalog) return effect.tables;
  if (callsOwn(catalog, effect)) return [ANY];
  const tables = new Set(mentioned(catalog, effect));
  for (const table of tables) {
    if (!has(catalog, 'table', table) || has(catalog, 'trigger', table) || has(catalog, 'view', table)) return [ANY];
    for (const [fact, name, linked] of catalog) if (fact === 'link' && name === table) tables.add(linked);
  }
  return [...tables];
}

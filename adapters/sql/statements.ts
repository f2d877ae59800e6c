// The SQL, for each dialect. Users' text reaches it only as bound parameters, and escaped to ASCII, so no collation
// or wildcard can merge two keys. docs/format.md describes the tables.
import type { Dialect, Statement } from '../../src/sql/executor.js';
import { LEASE_MS } from '../../src/store/lease-lock.js';

const DIALECTS = {
  sqlite: {
    quote: '"',
    name: 'TEXT',
    text: 'TEXT',
    bytes: 'BLOB',
    now: "CAST(strftime('%s', 'now') AS INTEGER)",
    find: 'instr',
  },
  postgres: {
    quote: '"',
    name: 'TEXT COLLATE "C"',
    text: 'TEXT',
    bytes: 'BYTEA',
    now: 'extract(epoch FROM now())',
    find: 'strpos',
  },
  mysql: {
    quote: '`',
    name: 'VARCHAR(400) CHARACTER SET ascii COLLATE ascii_bin',
    text: 'MEDIUMTEXT CHARACTER SET ascii COLLATE ascii_bin',
    bytes: 'LONGBLOB',
    now: 'UNIX_TIMESTAMP()',
    find: 'instr',
  },
};

const ABOUT = ['name', 'id', 'tags', 'created_at', 'expires_at', 'keep_until', 'pinned'];
const COLUMNS = [...ABOUT, 'bytes'];
/** The row of the fences table that counts invalidations. */
const COUNT = 'count';
/** A row of the fences table that counts against every write, as each bucket's name has this in it. */
const EVERY_BUCKET = '[';
/** In seconds. A row of the tag index is written before its entry, so a young one is never taken for garbage. */
const INDEX_GRACE = 3600;
/** In seconds. A row of the tag index that is still wanted is looked at again after this long at most. */
export const INDEX_RECHECK = 30 * 86_400;

const marks = (count: number, each = '?'): string => Array(count).fill(each).join(', ');

export function statementsFor(dialect: Dialect, table: string, withLocks?: boolean) {
  const { quote, name, text, bytes, now, find } = DIALECTS[dialect];
  const named = (suffix: string): string => quote + table + suffix + quote;
  const [entries, tags, fences, locks] = ['', '_tags', '_fences', '_locks'].map(named);
  const isMysql = dialect === 'mysql';
  const number = 'DOUBLE PRECISION';

  const orReplace = (key: string, columns: string[]): string =>
    isMysql
      ? `ON DUPLICATE KEY UPDATE ${columns.map((each) => `${each} = VALUES(${each})`).join(', ')}`
      : `ON CONFLICT (${key}) DO UPDATE SET ${columns.map((each) => `${each} = excluded.${each}`).join(', ')}`;
  const replaceEntry = orReplace('name', COLUMNS.slice(1));
  const create = (suffix: string, columns: string, indexed?: string): string[] =>
    // MySQL has no CREATE INDEX IF NOT EXISTS.
    isMysql || !indexed
      ? [`CREATE TABLE IF NOT EXISTS ${named(suffix)} (${columns}${indexed ? `, INDEX (${indexed})` : ''})`]
      : [
          ...create(suffix, columns),
          `CREATE INDEX IF NOT EXISTS ${named(`${suffix}_${indexed}`)} ON ${named(suffix)} (${indexed})`,
        ];
  const inRange = 'name >= ? AND name < ?';
  const inScope = `${inRange} AND ${find}(id, ?) = 1`;
  const fencedBy = (fence: string, buckets: string): string =>
    `EXISTS (SELECT 1 FROM ${fences} WHERE number > ${fence} AND ${find}(${buckets}, bucket) > 0)`;
  const fenced = fencedBy('?', '?');
  const stillTagged = `EXISTS (SELECT 1 FROM ${entries} e WHERE e.name = ${tags}.name AND ${find}(e.tags, substr(tag, 1, 300)) > 0)`;
  const inTagIndex = `name IN (SELECT name FROM ${tags} WHERE tag = ? AND ${inRange})`;
  const joinedToTag = `(SELECT name AS indexed FROM ${tags} WHERE tag = ? AND ${inRange}) AS t STRAIGHT_JOIN ${entries} e ON e.name = indexed`;
  const hasTag = `${find}(id, ?) = 1 AND ${find}(tags, ?) > 0`;
  const expiresAfter = '(expires_at IS NULL OR expires_at > ?)';
  const into = `INTO ${entries} (${COLUMNS.join(', ')})`;
  const later = isMysql
    ? 'GREATEST(number, VALUES(number))'
    : `${dialect === 'sqlite' ? 'max' : 'GREATEST'}(${fences}.number, excluded.number)`;
  const isOld = `seen < ${now} - ${INDEX_GRACE}`;
  // The plus keeps the planner from going through every old row by their index.
  const amongOldest = (limit: number): string =>
    `(tag, name) IN (SELECT tag, name FROM (SELECT tag, name FROM ${tags} WHERE ${isOld} ORDER BY seen LIMIT ${limit}) AS oldest) AND +${isOld}`;
  const leaseEnd = `${now} + ${LEASE_MS / 1000}`;
  /** A field of a row in a list that is bound as JSON. */
  const field = (i: number): string => `json_extract(value, '$[${i}]')`;
  /** For a list of tags that is bound as JSON. A row is a tag's name and its text. */
  const hasAnyTag = `name IN (SELECT e.name FROM json_each(?) CROSS JOIN ${tags} t CROSS JOIN ${entries} e WHERE t.tag = ${field(0)} AND t.name >= ? AND t.name < ? AND e.name = t.name AND instr(e.id, ?) = 1 AND instr(e.tags, ${field(1)}) > 0)`;
  const [ignoring, orNothing] = isMysql ? ['IGNORE ', ''] : ['', ' ON CONFLICT DO NOTHING'];
  const onBucket = isMysql ? 'ON DUPLICATE KEY UPDATE' : 'ON CONFLICT (bucket) DO UPDATE SET';

  return {
    create: [
      ...create(
        '',
        `name ${name} NOT NULL PRIMARY KEY, id ${text} NOT NULL, tags ${text} NOT NULL, created_at ${number} NOT NULL, ` +
          `expires_at ${number}, keep_until ${number}, pinned INTEGER NOT NULL, bytes ${bytes} NOT NULL`,
        'keep_until',
      ),
      ...create(
        '_tags',
        `tag ${name} NOT NULL, name ${name} NOT NULL, seen ${number} NOT NULL, PRIMARY KEY (tag, name)`,
        'seen',
      ),
      ...create('_fences', `bucket ${name} NOT NULL PRIMARY KEY, number ${number} NOT NULL`, 'number'),
      ...(withLocks
        ? create('_locks', `name ${name} NOT NULL PRIMARY KEY, holder ${name} NOT NULL, ends_at ${number} NOT NULL`)
        : []),
    ],
    /**
     * The tables may have been there before, and a load may still hold a fence from them. So the count starts at the time,
     * which is above any earlier count, and as if everything had been invalidated then.
     */
    startFences: (time: number) => [
      `INSERT INTO ${fences} (bucket, number) VALUES ('${EVERY_BUCKET}', ${Math.floor(time)}), ('${COUNT}', ${Math.floor(time)}) ${onBucket} number = CASE WHEN ${fences}.bucket = '${COUNT}' THEN ${later} ELSE ${fences}.number END`,
    ],
    count: `SELECT number FROM ${fences} WHERE bucket = '${COUNT}'`,
    /** Fails unless every table is there. */
    check: `SELECT number, (SELECT 1 FROM ${entries} LIMIT 1) AS a, (SELECT 1 FROM ${tags} LIMIT 1) AS b${withLocks ? `, (SELECT 1 FROM ${locks} LIMIT 1) AS c` : ''} FROM ${fences} WHERE bucket = '${COUNT}'`,
    countOneMore: `UPDATE ${fences} SET number = number + 1 WHERE bucket = '${COUNT}'`,
    note: `INSERT INTO ${fences} (bucket, number) SELECT ?, total FROM (SELECT number AS total FROM ${fences} WHERE bucket = '${COUNT}') AS counted WHERE true ${onBucket} number = ${later}`,

    marks,
    read: (names: string) => `SELECT ${COLUMNS.join(', ')} FROM ${entries} WHERE name IN (${names})`,
    kept: (names: string) =>
      `SELECT name FROM ${entries} WHERE name IN (${names}) AND (keep_until IS NULL OR keep_until > ?)`,
    list: (limit: number) =>
      `SELECT ${ABOUT.join(', ')}, length(bytes) AS size FROM ${entries} WHERE name > ? AND ${inScope} ORDER BY name LIMIT ${limit}`,
    // With a range of names, the planner would go through the whole cache in place of the few rows that are due.
    due: (limit: number) =>
      `SELECT name, id FROM ${entries} WHERE keep_until <= ? AND ${find}(id, ?) = 1 LIMIT ${limit}`,

    put: (count: number) => `INSERT ${into} VALUES ${marks(count, `(${marks(COLUMNS.length)})`)} ${replaceEntry}`,
    putUnlessFenced: `INSERT ${into} SELECT ${marks(COLUMNS.length)}${isMysql ? ' FROM DUAL' : ''} WHERE NOT ${fenced} ${replaceEntry}`,
    /** A record's last bytes are its checksum, which tells it from the one that it was to replace. */
    removeIfFenced: `DELETE FROM ${entries} WHERE name = ? AND ${fenced} AND substr(bytes, ?, 8) = ?`,
    add: `INSERT ${ignoring}${into} VALUES (${marks(COLUMNS.length)})${orNothing}`,
    swap: `UPDATE ${entries} SET ${COLUMNS.map((each) => `${each} = ?`).join(', ')} WHERE name = ? AND bytes = ? AND ${expiresAfter}`,
    index: (count: number) =>
      `INSERT INTO ${tags} (tag, name, seen) VALUES ${marks(count, `(?, ?, ${now} + ?)`)} ${orReplace('tag, name', ['seen'])}`,

    remove: (names: string) => `DELETE FROM ${entries} WHERE name IN (${names})`,
    removeExpected: `DELETE FROM ${entries} WHERE name = ? AND bytes = ? AND ${expiresAfter}`,
    removeDue: (names: string) => `DELETE FROM ${entries} WHERE name IN (${names}) AND keep_until <= ?`,
    removeUnder: `DELETE FROM ${entries} WHERE ${inScope}`,
    // MySQL would scan the table for a subquery in a DELETE or an UPDATE.
    removeTagged: isMysql
      ? `DELETE e FROM ${joinedToTag} WHERE ${hasTag}`
      : `DELETE FROM ${entries} WHERE ${inTagIndex} AND ${hasTag}`,
    expireTagged: (inIndex: unknown[], ofEntry: unknown[], now: number): Statement =>
      isMysql
        ? [
            `UPDATE ${joinedToTag} SET expires_at = ? WHERE ${hasTag} AND ${expiresAfter}`,
            [...inIndex, now, ...ofEntry, now],
          ]
        : [
            `UPDATE ${entries} SET expires_at = ? WHERE ${inTagIndex} AND ${hasTag} AND ${expiresAfter}`,
            [now, ...inIndex, ...ofEntry, now],
          ],

    /** Of the oldest rows of the tag index, removes those that no entry needs, and puts off the next look at the rest. */
    tidyIndex: (limit: number) => [
      `DELETE FROM ${tags} WHERE ${amongOldest(limit)} AND NOT ${stillTagged}`,
      `UPDATE ${tags} SET seen = ${now} + ${INDEX_RECHECK} WHERE ${amongOldest(limit)} AND ${stillTagged}`,
    ],

    endLeases: `DELETE FROM ${locks} WHERE ends_at < ${now}`,
    acquire: `INSERT ${ignoring}INTO ${locks} (name, holder, ends_at) VALUES (?, ?, ${leaseEnd})${orNothing}`,
    renew: `UPDATE ${locks} SET ends_at = ${leaseEnd} WHERE name = ? AND holder = ?`,
    release: `DELETE FROM ${locks} WHERE name = ? AND holder = ?`,

    // Cloudflare binds 100 parameters at most, and allows an invocation as few as 50 queries. There, a list is one
    // parameter of JSON, and the records of a batch are one of bytes.
    json: {
      list: 'SELECT value FROM json_each(?)',
      /** A row is its columns but the last, where its record starts, its length, its fence and its buckets. */
      put: `INSERT ${into} SELECT ${ABOUT.map((_, i) => field(i)).join(', ')}, substr(?, ${field(7)}, ${field(8)}) FROM json_each(?) WHERE NOT ${fencedBy(field(9), field(10))} ${replaceEntry} RETURNING name`,
      index: `INSERT INTO ${tags} (tag, name, seen) SELECT ${field(0)}, ${field(1)}, ${now} + ${field(2)} FROM json_each(?) WHERE true ${orReplace('tag, name', ['seen'])}`,
      note: `INSERT INTO ${fences} (bucket, number) SELECT value, (SELECT number FROM ${fences} WHERE bucket = '${COUNT}') FROM json_each(?) WHERE true ${onBucket} number = ${later}`,
      removeTagged: `DELETE FROM ${entries} WHERE ${hasAnyTag}`,
      expireTagged: `UPDATE ${entries} SET expires_at = ? WHERE ${hasAnyTag} AND ${expiresAfter}`,
    },
  };
}

export type Sql = ReturnType<typeof statementsFor>;

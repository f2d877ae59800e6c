// The records of one write, and what can be made of them when some are missing, damaged or under another key.

import type { DurableRecords, RecordChange, StoredRecord } from '../cache/layers/interface.js';
import { hasCode } from '../errors/cache-error.js';
import { keyOfId } from '../store/ids.js';
import type { Encoded } from '../value/types.js';
import { DEFAULT_LANE } from './common.js';
import { added } from './states.js';
import { type Body, hasEnded, type Status, type Write } from './write.js';

/** The session of a head that replaces a lost one. It takes on the writes of any other. */
export const ANY_SESSION = '';

export type Found = Pick<Write, 'status' | 'needs' | 'input' | 'fault' | 'record'>;

/** What a write that has ended has left behind, with no status that can be read. */
export const REMAINS = 'remains';

export interface Opened<T> extends StoredRecord<T> {
  isLocked?: boolean;
}

interface StoredStatus extends Status {
  /** The true `name`, where that is `RENEWED`. */
  realName?: string | undefined;
  /** A new input, on a store that cannot change the body in the same commit. */
  input?: Encoded | undefined;
}

/** The stored name of a write with a new key. 0.2.0 would send its first input under its first key, and now leaves it alone. */
const RENEWED = 'stashline:renewed';

/** A write's status is under its id. */
export const isStatusKey = (key: string): boolean => /^\w{32}$/.test(key);

const bodyKey = (id: string): string => `${id}.body`;
/** A body goes when its write ends, or else gets this beside it. So it takes no key to tell which writes have ended. */
const endKey = (id: string): string => `${id}.ended`;

export const exists = ({ bytes, isLocked }: Opened<unknown>): boolean => !!(bytes || isLocked);

export const open = <T>(records: DurableRecords, key: string): Promise<Opened<T>> =>
  records.get<T>(key).catch((error) => (hasCode(error, 'DECRYPT_FAILED') ? { isLocked: true } : Promise.reject(error)));

export async function listIds(records: DurableRecords): Promise<string[]> {
  const ids: string[] = [];
  for await (const { id } of records.items()) ids.push(keyOfId(id).split('.')[0]);
  return ids.filter(isStatusKey);
}

function bodyChange(id: string, { name, lane, place, version }: Status, { input, needs }: Body): RecordChange {
  return { key: bodyKey(id), value: { input, needs, about: { name, lane, place, version } } satisfies Body };
}

/** The body is first, as the input is what a commit that is cut short had better leave. */
export const additionOf = (id: string, status: Status, body: Body): RecordChange[] => [
  bodyChange(id, status, body),
  { key: id, value: status },
];

/** For a new input. It must be in the same commit as `changeOf`, and ahead of it. */
export const newBodyOf = (id: string, status: Status, input: Encoded): RecordChange =>
  bodyChange(id, status, { input, needs: status.needs ?? [] });

/** The status is first. The rest follows from it. */
export function changeOf({ id, record, status: before }: Write, status: StoredStatus): RecordChange[] {
  const value: StoredStatus = { ...status, ...(status.key && { name: RENEWED, realName: status.name }) };
  if (status.isFreed) value.input = undefined;
  const change = { key: id, value, expect: record?.expect };
  if (!hasEnded({ status })) return [change];
  if (!status.isFreed) return [change, { key: endKey(id), value: 1 }];
  return [change, { key: bodyKey(id) }, ...(hasEnded({ status: before }) ? [{ key: endKey(id) }] : [])];
}

export const removalOf = (id: string): RecordChange[] => [{ key: bodyKey(id) }, { key: endKey(id) }, { key: id }];

function isReadAtOnce(status: Status): boolean {
  // Of a write that has ended, 0.2.0 kept the input whatever its size.
  if (hasEnded({ status })) return !!status.needs && !status.isLarge && !!status.reply?.before.length;
  return !status.isLarge;
}

async function readWithoutStatus(
  records: DurableRecords,
  id: string,
  stored: Opened<Status>,
  known: Write | undefined,
): Promise<Found | typeof REMAINS | undefined> {
  // With nothing to compare, the next change goes over whatever is there.
  const record = { expect: undefined };
  if (known && hasEnded(known) && exists(stored)) return { ...known, record };
  const [body, end] = await Promise.all([open<Body>(records, bodyKey(id)), open(records, endKey(id))]);
  if (exists(end)) return REMAINS;
  if (!exists(body)) return exists(stored) ? REMAINS : undefined;
  if (known && !known.fault && !stored.isLocked) return { ...known, record };

  const { input = known?.input, needs = known?.needs ?? [], about } = body.value ?? {};
  const unknown = { session: ANY_SESSION, name: '', lane: DEFAULT_LANE, place: -1, needs, ...added };
  const fault = stored.isLocked || body.isLocked ? 'no key' : input && about ? 'no status' : 'no input';
  return { status: known?.status ?? { ...unknown, ...about }, needs, input, fault, record };
}

async function readOnce(
  records: DurableRecords,
  id: string,
  known: Write | undefined,
  wantsInput: boolean,
): Promise<Found | typeof REMAINS | undefined> {
  const stored = await open<StoredStatus>(records, id);
  if (!stored.value) return readWithoutStatus(records, id, stored, known);
  const status = { ...stored.value, name: stored.value.realName ?? stored.value.name };
  const found: Found = { status, needs: status.needs ?? known?.needs ?? [], record: { expect: stored.bytes } };
  if (status.isFreed) return found;
  if (status.input) return { ...found, input: status.input };
  const input = known?.status.key === status.key ? known?.input : undefined;
  if (input || !(wantsInput || known?.fault || isReadAtOnce(status))) return { ...found, input };
  const { value, isLocked } = await open<Body>(records, bodyKey(id));
  if (!value) return { ...found, fault: isLocked ? 'no key' : 'no input' };
  return { ...found, input: value.input, needs: status.needs ?? value.needs };
}

/** `known` is the copy in memory, which saves reading an input twice, and stands in for a status that is destroyed. */
export async function readWrite(...args: Parameters<typeof readOnce>): ReturnType<typeof readOnce> {
  const found = await readOnce(...args);
  // Its records are read one after the other, and another tab may have added or ended it in between.
  const isSound = found !== REMAINS && !found?.fault && (!found || found.record?.expect);
  return isSound ? found : readOnce(...args);
}

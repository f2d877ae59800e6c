import { ignore } from '../../async/promises.js';
import { CacheError, hasCode } from '../../errors/cache-error.js';
import type { Cache } from '../api/cache.js';
import type { Core } from '../core.js';
import { onClear } from '../layers/interface.js';
import { listItems } from '../storage/list-items.js';
import { createView } from '../view.js';
import { coreOf } from './core-of.js';

/** A few records may be from a key that is long gone, so one that does not open proves little. */
const MOST_TRIED = 100;

/** Rejects with `DECRYPT_FAILED` if there are records, and none of those tried opens. Damaged ones do not count. */
async function tryRecords({ storage, root }: Core): Promise<void> {
  const failures: CacheError[] = [];
  for await (const { id } of listItems(storage, root)) {
    try {
      if ((await storage.readAgain(id, {})).entry) return;
    } catch (error) {
      if (!hasCode(error, 'DECRYPT_FAILED')) throw error;
      if (failures.push(error) === MOST_TRIED) break;
    }
  }
  if (!failures.length) return;
  throw new CacheError(
    'DECRYPT_FAILED',
    "This cache's key does not open its data, so it writes nothing. Make a cache with the right key, or call clear().",
    { cause: failures[0] },
  );
}

/** Gives a function that checks the key. From then on, writes wait for the latest check, and fail if it found a wrong key. */
function guardWrites(core: Core): () => Promise<void> {
  const { storage } = core;
  const { write } = storage;
  let refusal: Promise<CacheError | undefined> | undefined;

  function check(): Promise<void> {
    const before = refusal;
    const trying = tryRecords(core);
    // A store that fails has said nothing new about the key.
    const latest = trying.then(
      () => {
        if (refusal === latest) refusal = undefined;
        return undefined;
      },
      (error) => (hasCode(error, 'DECRYPT_FAILED') ? error : before),
    );
    refusal = latest;
    return trying;
  }

  storage.write = (request) =>
    refusal?.then((error) => (error ? Promise.reject(error) : write(request))) ?? write(request);
  // `clearEvery` sounds the same as `clear()`, and leaves an outbox's records. So the store is asked again.
  onClear(createView(core), () => refusal && check().catch(ignore));
  return check;
}

const checks = /* @__PURE__ */ new WeakMap<Core, () => Promise<void>>();

/**
 * Resolves if the cache is empty, or its data was written with one of its keys. Otherwise it rejects with
 * `DECRYPT_FAILED`, and the cache refuses to write until `clear()`, so that a mistyped passphrase does no damage.
 *
 * @example
 * await checkKey(cache).then(showApp, askAgain);
 */
export async function checkKey<Types>(cache: Cache<Types>): Promise<void> {
  const core = coreOf(cache, 'checkKey');
  const check = checks.get(core) ?? guardWrites(core);
  checks.set(core, check);
  await check();
}

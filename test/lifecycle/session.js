// The app around each binding: a cache, a signed-in user, and an API whose answers a test can hold back.
import { createCache } from 'stashline';
import { deviceKey, indexedDbStore } from 'stashline/indexeddb';

export const cache = createCache({ store: indexedDbStore(), encryption: { key: deviceKey() } });

export const session = { user: 'ann', loads: [], held: undefined };

/** The answer is for whoever was signed in when the request left. */
export async function load(key) {
  const { user, held } = session;
  session.loads.push(key);
  await held?.promise;
  if (!user) throw new Error('401');
  return { text: `${user}:${key}` };
}

export const textOf = ({ data, error }) => data?.text ?? error?.message ?? 'loading';

/** As docs/bindings.md has it. */
export const onClear = (reset) =>
  cache.on('invalidate', ({ tags, uncertain }) => {
    if (!tags && !uncertain) reset();
  });

// The app around each binding: a cache, a signed-in user, and an API whose answers a test can hold back.
import { createCache } from 'stashline';
import { deviceKey, indexedDbStore } from 'stashline/indexeddb';
import { createOutbox } from 'stashline/outbox';

export const cache = createCache({ store: indexedDbStore(), encryption: { key: deviceKey() } });

export const session = { user: 'ann', loads: [], held: undefined, taken: '', reply: undefined };

/** For `useCached`. */
export const options = {};

/** The answer is for whoever was signed in when the request left. */
export async function load(key) {
  const { user, held, taken } = session;
  session.loads.push(key);
  await held?.promise;
  if (!user) throw new Error('401');
  return { text: `${user}:${key}${taken}` };
}

export const textOf = ({ data, error }) => data?.text ?? error?.message ?? 'loading';

/** As docs/bindings.md has it. */
export const onClear = (reset) =>
  cache.on('invalidate', ({ tags, uncertain }) => {
    if (!tags && !uncertain) reset();
  });

/** Its write adds to the text of `a`, which the server keeps in capitals. A test settles each reply. */
export function startOutbox() {
  async function send(more) {
    session.reply = Promise.withResolvers();
    await session.reply.promise;
    session.taken += more.toUpperCase();
  }
  const optimistic = (more) => ({ a: (data) => data && { text: data.text + more } });
  Object.assign(options, {
    outbox: createOutbox(cache, { append: { send, optimistic, invalidates: 'texts' } }),
    tags: 'texts',
  });
  return options.outbox;
}

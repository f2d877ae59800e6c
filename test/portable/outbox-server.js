// What the outbox's cases share.
import { createOutbox } from 'stashline/outbox';
import { deferred, until } from './suite.js';

/** A `send` that notes each call. `answer` decides what comes of it, and by default gives the input back. */
export function sending(answer = (input) => input) {
  const send = (input, context) => {
    send.calls.push({ input, ...context });
    return send.answer(input, context);
  };
  return Object.assign(send, { answer, calls: [], inputs: () => send.calls.map(({ input }) => input) });
}

export const unreachable = () => Promise.reject(new TypeError('Failed to fetch'));
export const answering = (status, body, headers) => () => new Response(JSON.stringify(body), { status, headers });

/** A `send` that the case settles. `started` resolves with its context. */
export function heldSend() {
  const [result, started] = [deferred(), deferred()];
  const send = sending((_, context) => started.resolve(context) ?? result.promise);
  return Object.assign(send, { started: started.promise, resolve: result.resolve, reject: result.reject });
}

/** An outbox that ends with the case. A function stands for the definition of the write `save`. */
export function outboxOf(t, cache, writes, options) {
  const outbox = createOutbox(cache, typeof writes === 'function' ? { save: { send: writes } } : writes, options);
  t.atEnd(async () => {
    await outbox.close();
    if (!t.kind.traits.includes('persistent')) t.allow('does not persist');
  });
  return outbox;
}

export const statesOf = async (outbox) => (await outbox.list()).map(({ state }) => state);

export const hasFailedOnce = (outbox) => until(async () => (await outbox.list())[0]?.error);

export const range = (length) => Array.from({ length }, (_, i) => i);

/** Leaves these inputs waiting, and gives their ids. */
export async function leaveWaiting(t, cache, inputs, definition) {
  const outbox = outboxOf(t, cache, { save: { send: unreachable, ...definition } });
  const added = await Promise.all(inputs.map((input) => outbox.add('save', input)));
  await hasFailedOnce(outbox);
  await outbox.close();
  return added.map(({ id }) => id);
}

/** An outbox sends by itself when it starts, except in a Worker. */
export function start(outbox) {
  if (globalThis.navigator?.userAgent === 'Cloudflare-Workers') outbox.flush().catch(() => {});
  return outbox;
}

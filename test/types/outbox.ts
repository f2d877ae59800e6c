// Compiled and never run, as api.ts is.
import { createCache } from 'stashline';
import { createFetch } from 'stashline/http';
import {
  type AddedWrite,
  createOutbox,
  type Outbox,
  type OutboxWrite,
  type QueuedRequest,
  type Ref,
  type WriteDefinition,
} from 'stashline/outbox';
import { gives, is } from './gives.js';

interface Edit {
  id: number;
  title: string;
}
interface Job extends Edit {
  owner?: { name: string } | null;
  steps: { id: number }[];
}
declare const edit: Edit;
declare function save(edit: Edit, key?: string): Promise<Job>;
const cache = createCache();

const outbox = createOutbox(cache, {
  edit: {
    send: (input: Edit, { idempotencyKey }) => save(input, idempotencyKey),
    optimistic: (input: Edit, { ref }) => ({ jobs: (jobs: unknown[] = []) => [...jobs, { ...input, id: ref.id }] }),
    invalidates: (input: Edit) => `job:${input.id}`,
  },
  plain: { send: save as (edit: Edit) => Promise<Job> },
  post: { send: (text: string, { signal }) => fetch('/', { body: text, signal }) },
  ping: { send: async () => 5 },
  maybe: { send: (_note?: string) => true },
});

const { ref, done } = await outbox.add('edit', edit);
gives<Job>()(done);
gives<Job>()((await outbox.add('plain', edit)).done);
gives<number>()((await outbox.add('ping')).done);
await outbox.add('maybe', undefined, { lane: 'notes' });
await outbox.add('edit', { id: ref.id, title: `${ref.owner.name} ${ref.steps[0].id}` });
export const anyRef: Ref = ref;
// @ts-expect-error: it needs an input
outbox.add('edit');
// @ts-expect-error: not this write's input
outbox.add('edit', 'text');
// @ts-expect-error: an empty object is no ref
outbox.add('edit', {});
// @ts-expect-error: not a write of this outbox
outbox.add('edits', edit);
// @ts-expect-error: the result has no such field
ref.idd;
// @ts-expect-error: the result has no such field
ref.owner.nam;

// The body of a Response is whatever the app says it is.
const posted = await outbox.add('post', 'text');
gives<unknown>()(posted.done);
is<Ref>()(posted.ref.anything);
gives<Job>()((await outbox.add<Job>('post', 'text')).done);
export const annotated: AddedWrite<Job> = await outbox.add('post', 'text');
// @ts-expect-error: the result has no such field
(await outbox.add<Job>('post', 'text')).ref.idd;

for (const write of await outbox.list()) {
  if (write.name === 'edit') is<Edit>()(write.input);
  if (write.name === 'post') is<string>()(write.input);
}
outbox.on('failed', (write) => write.name === 'edit' && is<Edit>()(write.input));
outbox.on('done', (event) => event.name === 'edit' && is<Job>()(event.result));

const single = createOutbox(cache, {
  edit: { send: (input: Edit) => save(input), invalidates: ({ id }) => `job:${id}` },
});
export const first: Edit = (await single.list())[0].input;
// @ts-expect-error: the input has no such field
(await single.list())[0].input.titel;

// What was written against 0.2.0's types.
export const writes: OutboxWrite[] = await outbox.list();
export const routed = (await outbox.list()).filter(({ name }) => name === 'stashline:http');
export const named: Outbox<{ edit: Edit }> = createOutbox(cache, { edit: { send: (input: Edit) => save(input) } });
export const given: Outbox<{ edit: Edit }> = createOutbox<{ edit: Edit }>(cache, {
  edit: { send: (input) => save(input) },
});
export const loose: Outbox = createOutbox(cache, { edit: { send: (input) => input } });
createOutbox<{ edit: Edit }>(createCache<{ jobs: Job[] }>(), { edit: { send: (input) => save(input) } });
export const added: AddedWrite = await outbox.add('edit', edit);
export const narrower: Outbox<{ edit: Edit }> = outbox;
export const resultOf = async <Result>(): Promise<Result> => (await outbox.add<Result>('post', 'text')).done;
export const make = <Inputs>(all: { [Name in keyof Inputs]: WriteDefinition<Inputs[Name]> }): Outbox<Inputs> =>
  createOutbox(cache, all);
createFetch(cache, { outbox });
export const noneOfItsOwn: string | undefined = (await createOutbox(cache, {}).list())[0]?.id;
// @ts-expect-error: not a field of a definition
createOutbox(cache, { edit: { send: (input: Edit) => save(input), invalidate: 'jobs' } });

const versioned = createOutbox(cache, {
  edit: {
    send: (input: Edit) => save(input),
    expect: async (response) => (await response.json()).ok,
    expires: (input) => `job:${input.id}`,
    version: 2,
    migrate: (old: { id: number; name: string }, _version: number) => ({ id: old.id, title: old.name }),
  },
});
gives<boolean>()(versioned.retry('id', { newKey: true }));
// @ts-expect-error: only 'json' has a name.
createOutbox(cache, { edit: { send: (input: Edit) => save(input), expect: 'xml' } });
// @ts-expect-error: it must give what `send` takes.
createOutbox(cache, { edit: { send: (input: Edit) => save(input), version: 2, migrate: () => 5 } });

const toV2 = (request: QueuedRequest) => ({ url: request.url.replace('/v1/', '/v2/') });
createFetch(cache, { outbox: versioned, expect: 'json', expires: 'jobs', version: 2, migrate: toV2 });

const merging = createOutbox(cache, {
  edit: {
    send: (input: Edit) => save(input),
    subject: (input) => `job:${input.id}`,
    merge: (waiting, next) => ({ ...waiting, title: next.title }),
  },
});
gives<boolean>()(merging.amend('id', edit));
// @ts-expect-error: no write takes a number.
merging.amend('id', 5);
// @ts-expect-error: it must give an input.
createOutbox(cache, { edit: { send: (input: Edit) => save(input), subject: () => 'a', merge: () => 5 } });

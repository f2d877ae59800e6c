// Compiled and never run, as api.ts is.
import { createCache } from 'stashline';
import { createOutbox } from 'stashline/outbox';
import * as react from 'stashline/react';
import * as svelte from 'stashline/svelte';
import * as vue from 'stashline/vue';
import { zustandStorage } from 'stashline/zustand';
import { is } from './gives.js';

interface Job {
  title: string;
}
interface Types {
  count: number;
  [key: `job:${number}`]: Job;
}
declare const job: Job;
declare const id: number;
declare const anyKey: string | null;
declare const current: svelte.CachedStore<Job>;
const plain = createCache();
const typed = createCache<Types>();
const outbox = createOutbox(typed, { save: { send: async (input: Job) => input } });

export function useEach(): void {
  is<Job | undefined>()(react.useCached(plain, anyKey, async ({ signal }) => (signal ? job : job)).data);
  is<Job | undefined>()(react.useCached<Job>(plain, 'a', ({ stale }) => stale?.value ?? job).data);
  is<Job | undefined>()(react.useCached<Job>(typed, `job:${id}`, () => job, { outbox }).data);
  is<Job | undefined>()(react.useCached<Job, Types>(typed, 'job:1', () => job).data);
  is<Job | undefined>()(({} as ReturnType<typeof react.useCached<Job>>).data);
  is<Job | undefined>()(vue.useCached<Job, Types>(typed, 'job:1', () => job).data.value);
  is<typeof current>()(svelte.useCached<Job, Types>(typed, 'job:1', () => job));
  is<Job | undefined>()(react.useCached(typed, id ? `job:${id}` : null, () => job).data);
  is<Job | null | undefined>()(react.useCached<Job>(plain, 'a', () => job, { fallback: null }).data);
  is<Job | null | undefined>()(react.useCached(plain, 'a', () => job, { fallback: null }).data);
  is<Job | null | undefined>()(react.useCached(typed, 'job:1', () => job, { fallback: null }).data);
  is<Job | undefined>()(react.useCached(plain, null, () => job).data);
  // @ts-expect-error: not a key of the map
  react.useCached(typed, 'jobs:1', () => job);
  // @ts-expect-error: not this key's type
  react.useCached(typed, 'count', () => job);
  // @ts-expect-error: not an option
  react.useCached(plain, 'a', () => job, { tll: 1 });

  is<Job | undefined>()(
    vue.useCached<Job>(
      plain,
      () => anyKey,
      ({ stale }) => stale?.value ?? job,
    ).data.value,
  );
  is<Job | undefined>()(
    vue.useCached(
      typed,
      () => `job:${id}`,
      () => job,
    ).data.value,
  );
  const wrongKey = () => 'jobs:1' as const;
  // @ts-expect-error: not a key of the map
  vue.useCached(typed, wrongKey, () => job);
  // @ts-expect-error: not this key's type
  vue.useCached(typed, 'count', () => job);

  is<typeof current>()(svelte.useCached<Job>(plain, anyKey, ({ stale }) => stale?.value ?? job));
  is<typeof current>()(svelte.useCached(typed, `job:${id}`, () => job));
  // @ts-expect-error: not a key of the map
  svelte.useCached(typed, 'jobs:1', () => job);
  // @ts-expect-error: not this key's type
  svelte.useCached(typed, 'count', () => job);
}

zustandStorage<Job>(plain);
zustandStorage<Job>(typed);

interface JobsPage {
  items: string[];
  next: string | null;
}
declare function loadJobs(cursor?: string): Promise<JobsPage>;
is<readonly JobsPage[]>()(react.useCachedPages(plain, 'jobs', loadJobs, { next: (page) => page.next }).pages);
// @ts-expect-error: the loader takes no number for a cursor.
react.useCachedPages(plain, 'jobs', loadJobs, { next: (page) => page.items.length });
is<JobsPage>()(react.useSuspenseCached(plain, 'jobs', () => loadJobs()).data);
// @ts-expect-error: there is no such moment.
react.useCached(plain, 'jobs', () => loadJobs(), { refreshOn: ['hover'] });
// @ts-expect-error: it must be what the loader gives.
react.useCached<JobsPage>(plain, 'jobs', () => loadJobs(), { initialData: 5 });
is<readonly JobsPage[]>()(vue.useCachedPages(plain, 'jobs', loadJobs, { next: (page) => page.next }).pages.value);
is<Job>()(react.useOutbox(outbox).writes[0].input);
svelte.useOutbox(outbox).subscribe(({ writes }) => is<Job>()(writes[0].input));

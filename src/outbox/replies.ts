// What follows once the server has taken a write: its reply is stored, and its tags are deleted or expired.

import type { Cache } from '../cache/api/cache.js';
import { hasCode } from '../errors/cache-error.js';
import { tagList } from '../keys/tags.js';
import type { Definition } from './common.js';
import type { Inputs } from './inputs.js';
import type { Notices } from './notices.js';
import type { Acknowledged } from './send-write.js';
import { type Subjects, subjectOf } from './subjects.js';
import type { Views } from './views.js';
import type { Reply, Write } from './write.js';
import { isFull } from './write-errors.js';

/** The subject is made again, as each ref in it now has its result. */
export type MakeReply = (
  write: Write,
  definition: Definition,
  acknowledged: Acknowledged,
) => Promise<{ reply: Reply; subject: string | undefined }>;

export const createMakeReply =
  (inputs: Inputs, views: Views, subjects: Subjects, { guarded }: Notices): MakeReply =>
  async (write, definition, { result, input }) => {
    function tagsOf(field: 'invalidates' | 'expires'): readonly string[] {
      const tags = definition[field] ?? [];
      return guarded(() => tagList(typeof tags === 'function' ? tags(inputs.decode(input)) : tags, field)) ?? [];
    }
    const about = inputs.about(write.id, result);
    const subject = definition.subject && guarded(() => subjectOf(definition, inputs.decode(input), about));
    const reply: Reply = {
      result: guarded(() => inputs.encode(result)) ?? inputs.encode(undefined),
      tags: tagsOf('invalidates'),
      expires: tagsOf('expires'),
      turn: (subjects.lastDone(subject)?.status.reply?.turn ?? 0) + 1,
      before: await views.keepBases(write),
    };
    return { reply, subject };
  };

export const hasTags = ({ tags, expires = [] }: Reply): boolean => tags.length + expires.length > 0;

/** Deleting needs less of a store than expiring does, and less room. A full device must not hold up the lane. */
export async function invalidateTags(
  cache: Cache,
  { tags, expires = [] }: Reply,
  report: (error: unknown) => void,
): Promise<void> {
  const deleteAll = (all: readonly string[]): Promise<unknown> =>
    cache.deleteByTag(all).catch((error) => (isFull(error) ? report(error) : Promise.reject(error)));
  if (tags.length) await deleteAll(tags);
  if (!expires.length) return;
  await cache
    .expireByTag(expires)
    .catch((error) => (isFull(error) || hasCode(error, 'UNSUPPORTED') ? deleteAll(expires) : Promise.reject(error)));
}

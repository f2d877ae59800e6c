import { ignore } from '../async/promises.js';
import type { Cache } from '../cache/api/cache.js';
import type { LoaderContext, LoadOptions } from '../cache/api/types.js';
import { checkCache, withoutMigration } from '../cache/layers/interface.js';
import { fail, quote } from '../errors/cache-error.js';
import { callback } from '../options/parse.js';
import { type Size, size } from '../options/size.js';
import { textEncoder } from '../runtime/globals.js';
import { isBytes } from '../runtime/realm.js';
import { copyBody } from './body-copy.js';
import { byteStream, sourceOf } from './byte-stream.js';

type Chunks = ReadableStream<string | Uint8Array> | ReadableStream<Uint8Array> | AsyncIterable<string | Uint8Array>;

export interface FragmentOptions extends Omit<LoadOptions, 'schema'> {
  /** A longer stream is sent and not stored. Default: 10 MB. */
  maxBodySize?: Size | undefined;
}

type ByteStream = ReadableStream<Uint8Array<ArrayBuffer>>;

/** Safari's streams are not async iterables. */
function iteratorOf(chunks: Chunks): AsyncIterator<string | Uint8Array> {
  if ('getReader' in Object(chunks)) {
    const reader = (chunks as ReadableStream).getReader();
    return { next: () => reader.read(), return: (reason: unknown) => reader.cancel(reason) } as never;
  }
  return (
    (chunks as AsyncIterable<string>)?.[Symbol.asyncIterator]?.() ??
    fail('INVALID_VALUE', `A fragment must be a string or a stream, not ${quote(chunks)}.`)
  );
}

function toBytes(chunks: Chunks): ReadableStream<Uint8Array> {
  const source = iteratorOf(chunks);
  const encoder = textEncoder();
  // A chunk of text may end between the two halves of a character.
  let half = '';
  return new ReadableStream(
    {
      async pull(controller) {
        const { done, value = '' } = await source.next();
        if (done) return controller.close();
        if (typeof value !== 'string') return controller.enqueue(value);
        const text = half + value;
        half = /[\ud800-\udbff]$/.exec(text.slice(-1))?.[0] ?? '';
        controller.enqueue(encoder.encode(half ? text.slice(0, -1) : text));
      },
      cancel: async (reason) => void (await source.return?.(reason)),
    },
    { highWaterMark: 0 },
  );
}

/**
 * Caches a block of HTML or text by key. A string comes back as a string. A stream comes back as a stream of UTF-8,
 * which on a miss is sent while it is stored.
 *
 * @example
 * const sidebar = await cachedFragment(cache, 'sidebar', () => renderToReadableStream(sidebar), { ttl: '5m' });
 */
export async function cachedFragment<Types, Made extends string | Chunks>(
  cache: Cache<Types>,
  key: string,
  produce: (context: LoaderContext) => Made | PromiseLike<Made>,
  options: FragmentOptions = {},
): Promise<Made extends string ? string : ByteStream> {
  const untyped = withoutMigration(checkCache(cache, 'cachedFragment'));
  callback(produce, 'The third argument of cachedFragment()');
  const { maxBodySize = 10e6, ...loadOptions } = options;
  const limit = size(maxBodySize, 'maxBodySize');

  const result = await new Promise<unknown>((resolve, reject) => {
    let answered = false;
    const answer = (value: unknown): void => {
      answered = true;
      resolve(value);
    };
    const loading = untyped.getOrSet(
      key,
      async (context) => {
        const made = await produce(context);
        if (typeof made === 'string') return made;
        const stream = copyBody(sourceOf(toBytes(made)), limit, context.signal);
        // This caller has been given a stale copy already.
        if (answered) stream.discard();
        else
          answer(
            byteStream(
              stream.open(() => loading.catch(ignore), ignore),
              { signal: options.signal },
            ),
          );
        return stream.whole;
      },
      loadOptions,
    );
    loading.then(answer, reject);
  });

  if (isBytes(result)) return new Response(result as Uint8Array<ArrayBuffer>).body as never;
  if (result !== undefined) return result as never;
  // Another caller's stream was too long to share.
  const signal = options.signal ?? new AbortController().signal;
  const made = await produce({ key, signal, stale: undefined, setOptions: ignore, skip: ignore });
  return (typeof made === 'string' ? made : toBytes(made)) as never;
}

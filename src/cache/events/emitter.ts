import type { CacheError } from '../../errors/cache-error.js';
import type { Glob } from '../../options/glob.js';
import { callback, unknownName } from '../../options/parse.js';
import type { Change } from '../../store/contract.js';
import { keyOfId, namespaceOf, prefixOf } from '../../store/ids.js';
import type { BuiltInEvents, CacheEvent } from '../api/event-types.js';

type Listener = (event: CacheEvent) => void;

/** Whether a listener wants an event. `subject` is an id, or a prefix. */
type Filter = (type: string, subject: string) => boolean;

/** When a call began, for its event's `duration`. It is taken only if someone is listening. */
export type StartTime = number | undefined;

export interface Emitter {
  /** The name of the cache. */
  readonly cache: string;
  /** How many of each type this cache has caused. */
  readonly counts: Record<keyof BuiltInEvents, number>;
  /** Hears one type of event under `prefix`. */
  on(prefix: string, type: string, listener: unknown): () => void;
  /** Hears the changes to `key`, and to the keys that match it as a glob, in the namespace of `prefix`. */
  watch(prefix: string, key: string, glob: Glob, listener: unknown): () => void;
  startTime(): StartTime;
  /** Counts an event and sends it. Returns whether anyone heard. */
  emit(type: keyof BuiltInEvents, subject: string, started?: number, details?: object, value?: () => unknown): boolean;
  send(type: string, subject: string, started?: number, details?: object, value?: () => unknown): boolean;
  /** `source` is the event of its own that a layer has just sent for this fault. */
  report(error: CacheError, subject: string, source?: string): void;
  /** Sends the events for a change that the store signalled. */
  relay(change: Change): void;
}

export function createEmitter(cache: string, root: string, storeName: () => string): Emitter {
  const counts = { hit: 0, stale: 0, miss: 0, set: 0, delete: 0, invalidate: 0, evict: 0, load: 0, error: 0 };
  // Replaced and never changed, so a listener may add or remove listeners while it runs.
  let listeners: { filter: Filter; listener: Listener }[] = [];
  const warned = new Set<string>();
  const warnOnce = (kind: string, problem: unknown): void => {
    if (!warned.has(kind)) console.warn(`Stashline (${cache}) ${kind}:`, problem);
    warned.add(kind);
  };
  const listenerFailed = (error: unknown): void => warnOnce('listener failed', error);

  const send: Emitter['send'] = (type, subject, started, details, value) => {
    let event: CacheEvent | undefined;
    for (const { filter, listener } of listeners) {
      if (!filter(type, subject)) continue;
      const isId = subject.includes(':');
      event ??= {
        type,
        cache,
        namespace: namespaceOf(isId ? prefixOf(subject) : subject),
        store: storeName(),
        ...(isId && { key: keyOfId(subject) }),
        ...(started !== undefined && { duration: performance.now() - started }),
        ...details,
      } as CacheEvent;
      // Hidden, so that logging an event neither decodes a value nor shows it.
      if (value) Object.defineProperty(event, 'value', { get: value });
      try {
        (listener(event) as Promise<void> | undefined)?.catch?.(listenerFailed);
      } catch (error) {
        listenerFailed(error);
      }
    }
    return !!event;
  };
  const emit: Emitter['emit'] = (type, subject, started, details, value) => {
    counts[type]++;
    return send(type, subject, started, details, value);
  };
  const listen = (filter: Filter, listener: unknown): (() => void) => {
    const added = { filter, listener: callback<Listener>(listener, 'A listener') };
    listeners = [...listeners, added];
    return () => {
      listeners = listeners.filter((each) => each !== added);
    };
  };

  return {
    cache,
    counts,
    send,
    emit,
    startTime: () => (listeners.length ? performance.now() : undefined),
    on(prefix, wanted, listener) {
      if (wanted !== '*' && !Object.hasOwn(counts, wanted) && !String(wanted).includes(':')) {
        unknownName('event', String(wanted), Object.keys(counts));
      }
      // What befalls a namespace befalls those inside it.
      return listen(
        (type, subject) =>
          (type === wanted || wanted === '*') && (subject.startsWith(prefix) || prefix.startsWith(subject)),
        listener,
      );
    },
    watch(prefix, key, glob, listener) {
      const idPrefix = `${prefix}:`;
      const matches = (other: string): boolean => other === key || glob.matches(other);
      return listen((type, subject) => {
        // Which keys had a tag is not known without reading them all.
        if (type === 'invalidate') return prefix.startsWith(subject);
        const isChange = type === 'set' || type === 'delete' || type === 'evict';
        return isChange && subject.startsWith(idPrefix) && matches(subject.slice(idPrefix.length));
      }, listener);
    },
    report(error, subject, source) {
      const details = { error, code: error.code, ...(source && { source }) };
      if (!emit('error', subject, undefined, details)) warnOnce(error.code, error);
    },
    relay(change) {
      if ('ids' in change) {
        for (const id of change.ids) {
          if (!id.startsWith(root)) continue;
          if (change.type === 'evict') emit('evict', id, undefined, { reason: change.reason });
          else send(change.type, id, undefined, { remote: true });
        }
      } else if (change.type === 'invalidate') {
        const { prefix, ...details } = change;
        if (prefix.startsWith(root)) send('invalidate', prefix, undefined, { remote: true, ...details });
      } else if (!change.prefix) send('invalidate', root, undefined, { remote: true, uncertain: true });
    },
  };
}

// A Web Lock shows at once that a tab has died. Where there are none, only the passing of time does.
import { isSignalled, type LayerApi } from '../cache/layers/interface.js';
import { inBrowser } from '../runtime/detect.js';
import type { Status } from './write.js';

export const usesLocks = (api: LayerApi): boolean => inBrowser() && !!navigator.locks && isSignalled(api);

/** Caches in different databases can have one name, but never one session. */
export const laneLock = ({ session, lane }: Status): string => `stashline ${session}${lane}`;

export const firstTryLock = (id: string): string => `stashline first try ${id}`;

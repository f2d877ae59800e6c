import { cache } from '$lib/cache.js';

Object.assign(globalThis, { cache });

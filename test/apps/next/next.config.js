import { dirname } from 'node:path';

// The packages are one folder up.
const root = dirname(process.cwd());

export default { cacheComponents: true, partialPrefetching: true, turbopack: { root }, outputFileTracingRoot: root };

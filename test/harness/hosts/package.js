// What a test needs of another version of the package, to run it in its own process.
export { createCache } from 'stashline';
export { kvStore } from 'stashline/kv';
export { redisStore } from 'stashline/redis';
export { sqlStore } from 'stashline/sql';

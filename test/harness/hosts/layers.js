// What a test needs of another build, to join its layers and its cache to this one's.
export { createCache, memoryStore } from 'stashline';
export { createHistory } from 'stashline/history';
export { cachedHandler, createFetch } from 'stashline/http';
export { keyvAdapter } from 'stashline/keyv';
export { monitor, monitorAll } from 'stashline/monitor';
export { createOutbox } from 'stashline/outbox';
export { cachedQueries } from 'stashline/query';
export { useCached } from 'stashline/react';
export { swrProvider } from 'stashline/swr';
export { queryPersister } from 'stashline/tanstack';
export { zustandStorage } from 'stashline/zustand';

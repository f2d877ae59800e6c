// The server puts OPTIONS in front of this script.
import { createCache } from 'stashline';
import { indexedDbStore } from 'stashline/indexeddb';
import { serviceWorker } from 'stashline/service-worker';

serviceWorker(createCache({ store: indexedDbStore() }), OPTIONS);

// `npm run demo:worker`: runs the example in local workerd, as wrangler.json describes it. PORT chooses the port.
import { generateKey } from 'stashline';
import { startWorker } from '../../scripts/test/workerd.js';
import config from './wrangler.json' with { type: 'json' };

const worker = await startWorker(`demo/worker/${config.main}`, {
  port: Number(process.env.PORT ?? 0),
  compatibilityDate: config.compatibility_date,
  kvNamespaces: config.kv_namespaces.map(({ binding }) => binding),
  bindings: { CACHE_KEY: generateKey() },
});
console.log(`The Worker example is at ${await worker.url()}`);

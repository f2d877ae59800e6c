// Another process with a cache. It runs each function that it is sent, and answers with the result.
import process from 'node:process';
import { text } from 'node:stream/consumers';
import { createCache } from 'stashline';
import { fileStore } from 'stashline/file';
import { createHistory } from 'stashline/history';
import { listen } from '../../../scripts/test/site.js';

const { client, port, name, options } = JSON.parse(process.env.TEST_STORE);

async function makeStore() {
  if (client === 'file') return fileStore(options);
  const { connect, store } = (await import('../clients.js')).CLIENTS[client];
  return store(await connect(port), name, options);
}

const cache = createCache({ store: await makeStore() });
const { url } = await listen(async (request, response) => {
  try {
    const work = new Function(`return ${await text(request)}`)();
    response.end(JSON.stringify({ result: await work({ cache, createHistory }) }));
  } catch (error) {
    response.end(JSON.stringify({ error: error.stack }));
  }
});
console.log(url);

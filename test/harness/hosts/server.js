// Runs the portable suite in Node, Deno or Bun, one case for each request.
import process from 'node:process';
import { text } from 'node:stream/consumers';
import { listen } from '../../../scripts/test/site.js';
import { runCase, unhandled } from '../../portable/index.js';
import { engines } from './engines.js';

process.on('unhandledRejection', (reason) => unhandled.push(reason));
const { url } = await listen(async (request, response) => {
  response.end(JSON.stringify(await runCase(JSON.parse(await text(request)), engines)));
});
console.log(url);

// `node test/model/run.js [scenarios] [seed] [stores] [outbox]`. It has a process to itself, as it replaces the timers.
import fc from 'fast-check';
import { check } from './check.js';
import * as outbox from './outbox.js';
import { play } from './play.js';
import { scenario } from './scenario.js';

const [numRuns = 1500, seed = 1] = process.argv.slice(2, 4).map(Number);
const model = process.argv.includes('outbox') ? outbox : { scenario, play, check };
const stores = process.argv.slice(4).find((each) => each !== 'outbox');
const totals = { calls: 0, results: 0 };

const property = fc.asyncProperty(model.scenario(stores?.split(',')), async (given) => {
  const log = await model.play(given);
  totals.calls += log.calls;
  totals.results += log.reads.length;
  model.check(log);
});
const { failed, counterexample, errorInstance } = await fc.check(property, {
  numRuns,
  seed,
  endOnFailure: !!process.env.NO_SHRINK,
});

if (failed) {
  const { steps, ...setting } = counterexample[0];
  const line = (step) =>
    Object.values(step)
      .filter((part) => part !== undefined)
      .map((part) => (Array.isArray(part) ? `[${part}]` : part))
      .join(' ');
  console.log(
    `Seed ${seed} broke the model on ${JSON.stringify(setting)}:\n${steps.map(line).join('\n')}\n${errorInstance.message}`,
  );
} else
  console.log(
    `${numRuns} scenarios from seed ${seed}: ${totals.calls} calls and ${totals.results} results kept the model.`,
  );
process.exit(Number(failed));

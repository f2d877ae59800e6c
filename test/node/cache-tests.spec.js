// Mark Nottingham's HTTP cache suite (BSD-3-Clause), in browser mode, against a private cache.
import { getResults, runTests } from 'http-cache-tests/client/runner.mjs';
import handleConfig from 'http-cache-tests/server/handle-config.mjs';
import handleState from 'http-cache-tests/server/handle-state.mjs';
import handleTest from 'http-cache-tests/server/handle-test.mjs';
import suites from 'http-cache-tests/tests/index.mjs';
import { createCache } from 'stashline';
import { createFetch } from 'stashline/http';
import { listen } from '../../scripts/test/site.js';
import { expect, test } from '../harness/fixtures.js';

// docs/http-differences.md gives the reason for each.
const REQUIRED_NOT_MET = [
  ...['nonnumeric', 'negative', 'float', 'prefix-twoline', 'dup-0', 'dup-0-twoline', 'dup-old'].map(
    (id) => `age-parse-${id}`,
  ),
  ...['must-revalidate', 'proxy-revalidate', 'no-cache', 's-maxage=2'].map((id) => `stale-close-${id}`),
];

test('createFetch meets the HTTP cache suite', async () => {
  test.setTimeout(120_000);
  const routes = { config: handleConfig, state: handleState, test: handleTest };
  const server = await listen((request, response) => {
    const [, route, ...rest] = new URL(request.url, 'http://suite').pathname.split('/');
    routes[route](rest, request, response);
  });
  await runTests(suites, createFetch(createCache(), { shared: false }), true, server.url);
  await server.stop();

  const results = getResults();
  const tests = suites.flatMap((suite) => suite.tests).filter(({ id }) => id in results);
  const passes = (id) => results[id] === true && (tests.find((each) => each.id === id).depends_on ?? []).every(passes);
  const score = (kind) => {
    const ids = tests.filter((each) => (each.kind ?? 'required') === kind).map(({ id }) => id);
    const failed = ids.filter((id) => !passes(id));
    console.log(`\n${kind}: ${ids.length - failed.length} of ${ids.length}`);
    return { passed: ids.length - failed.length, failed };
  };
  const [required, optimal] = [score('required'), score('optimal')];
  expect(required.failed).toEqual(REQUIRED_NOT_MET);
  expect(required.passed).toBeGreaterThanOrEqual(136);
  expect(optimal.passed).toBeGreaterThanOrEqual(63);
});

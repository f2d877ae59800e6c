// A server that honours idempotency keys, and fails, stalls and drops replies at random. It also numbers the writes,
// and so knows when each `add` was called, and by when it had resolved.
import { listen } from '../../scripts/test/site.js';

const LANES = 10;

export async function startUnreliableServer(script, wanted) {
  const state = { adds: [], resolved: 0, effects: [], faults: 0 };
  const keys = new Set();
  let turn = 0;

  function next(query) {
    if (query.get('resolved')) {
      state.adds[query.get('resolved')].resolvedAt = turn++;
      state.resolved++;
    }
    if (state.resolved >= wanted) return {};
    const add = {
      n: state.adds.length,
      lane: `${Math.floor(Math.random() * LANES)}`,
      by: query.get('by'),
      calledAt: turn++,
    };
    state.adds.push(add);
    return add;
  }

  function write(n, key, response) {
    const apply = () => keys.has(key) || (keys.add(key) && state.effects.push(n));
    const FAULTS = [
      () => response.writeHead(503).end(),
      () => response.destroy(),
      () => apply() && response.destroy(),
      () => apply() && response.writeHead(500).end(),
      () => setTimeout(() => apply() && response.end(), 1500),
    ];
    const fault = FAULTS[Math.floor(Math.random() * 50)];
    if (fault) state.faults++;
    return fault ? fault() : apply() && response.end();
  }

  const server = await listen((request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://site');
    response.setHeader('cache-control', 'no-store');
    if (pathname === '/next') return response.end(JSON.stringify(next(searchParams)));
    if (pathname === '/write')
      return write(Number(searchParams.get('n')), request.headers['idempotency-key'], response);
    if (pathname.endsWith('.js')) return response.writeHead(200, { 'content-type': 'text/javascript' }).end(script);
    // A page of frames stands for several tabs, where a driver can open no more.
    const frames =
      '<script>replace = (i) => void document.body.children[i].replaceWith(document.body.children[i].cloneNode());waiting = () => frames[0].waiting?.() ?? 1</script><body><iframe src="/"></iframe><iframe src="/"></iframe>';
    return response
      .writeHead(200, { 'content-type': 'text/html' })
      .end(pathname === '/frames' ? frames : '<script src="/page.js"></script>');
  });
  return Object.assign(state, server);
}

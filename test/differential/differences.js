// The differences that have to remain, each of which docs/http-differences.md lists. Anything else fails the suite.
import { fingerprint, TEXT } from './content.js';

const OF_FRESHNESS = ['age', 'date', 'cache-status'];
const OF_CONNECTION = ['connection', 'keep-alive', 'transfer-encoding'];
const VALIDATORS = ['if-none-match', 'if-modified-since'];

const fieldOf = ({ headers = [] }, wanted) =>
  headers
    .filter(([name]) => name === wanted)
    .map(([, value]) => value)
    .join(', ');
const without = (seen, names) =>
  seen.headers ? { ...seen, headers: seen.headers.filter(([name]) => !names.includes(name)).sort() } : seen;

export const reportOf = (seen) => fieldOf(seen, 'cache-status');

/** Gives the two, less what may differ, for the client to compare. */
export function comparable(given, ours, { isPage, inWorker, runtime }) {
  const plain = { ...given };
  // Browsers give these an empty body, and refuse one from a script.
  if ([204, 304].includes(plain.status) && plain.hasBody) plain.hasBody = ours.hasBody;
  if (inWorker && plain.type === 'cors') plain.type = 'basic';
  // Firefox reports any failure of a script's stream so.
  if (runtime === 'firefox' && plain.body === 'TypeError' && ours.body === 'AbortError') plain.body = ours.body;

  const allowed = [...OF_FRESHNESS, ...OF_CONNECTION];
  // A decoded body loses the fields of its coding. If ours dropped them from a coded one, the bodies differ.
  if (fieldOf(plain, 'content-encoding') && !fieldOf(ours, 'content-encoding'))
    allowed.push('content-encoding', 'content-length');
  // A stored page has a length and an ETag, where the handler gave none.
  if (isPage) allowed.push(...['content-length', 'etag'].filter((name) => !fieldOf(plain, name)));
  // Except on Workers, a plain proxy sends decoded bytes under the label and length that they came with.
  const isBroken = isPage && (['garbage', 'cut'].includes(plain.body) || /^HPE_/.test(plain.thrown));
  if (isBroken)
    return [
      [200, fingerprint(Buffer.from(TEXT))],
      [ours.status, ours.body],
    ];
  return [without(plain, allowed), without(ours, allowed)];
}

/** The same, for what the origin or the handler received. */
export function comparableRequests(
  plain,
  ours,
  { isBypassed, isRevalidation, isPlayers, isPage, inBrowser, inWorker, runtime },
) {
  // A player's own request goes through the browser's cache, which has its own ways to revalidate a range.
  if (isPlayers && isRevalidation) return [[], []];
  const allowed = ['x-via'];
  // A browser sets these anew for whatever a service worker fetches.
  if (inWorker)
    allowed.push('sec-fetch-dest', 'sec-fetch-user', 'priority', ...(runtime === 'firefox' ? ['sec-fetch-mode'] : []));
  if (!isBypassed) {
    if (isRevalidation || isPage) allowed.push(...VALIDATORS);
    // A runtime adds these to a request that passes over its own cache, or has a validator.
    if (inBrowser || isRevalidation) allowed.push('cache-control', 'pragma');
    // Chromium drops these from a request whose cache mode a script has changed.
    if (inWorker && runtime === 'chromium')
      allowed.push('origin', 'sec-ch-ua', 'sec-ch-ua-mobile', 'sec-ch-ua-platform');
  }
  // Firefox leaves the connection of a cancelled body open, where we close it.
  const leavesOpen = runtime === 'firefox' && plain.some(({ isOpen }) => isOpen);
  const tidy = (request) =>
    request.headers
      ? without({ ...request, headers: Object.entries(request.headers), ...(leavesOpen && { isOpen: true }) }, allowed)
      : request;
  return [plain.map(tidy), ours.map(tidy)];
}

/** A page learns of a redirect only from the network's own Response, whose headers cannot be set. */
export const mayHaveReport = ({ status, redirected }, { inWorker, isBypassed }) =>
  status >= 200 && !(inWorker && isBypassed && redirected);

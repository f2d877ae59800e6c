// The app's own files. They are public and must outlive a logout, so they live in the browser's Cache Storage and
// not in the cache.
import { withoutFragment } from '../http/exchange.js';
import { listOf } from '../http/fields.js';
import { rangeOf } from '../http/parts/ranges.js';
import { asRange, reply } from '../http/response/reply.js';
import { type Head, headOf } from '../http/response/stored.js';

export interface Shell {
  /** Stores every file or none. */
  install(): Promise<void>;
  removeOlder(): Promise<void>;
  /** The URL under which the shell may hold what a request stands for. */
  find(url: string, isNavigation: boolean): string | undefined;
  read(url: string, request: Request): Promise<Response | undefined>;
  readFallback(url: string): Promise<Response | undefined>;
}

const withoutQuery = (url: string): string => url.split('?')[0];

const REPORT = 'hit; detail=precache';
const hasReport = ({ headers }: Response): boolean => !!headers.get('cache-status')?.endsWith(REPORT);

/** The head of a stored file, less our report. */
function decodedHead(response: Response): Head {
  const head = headOf(response, response.headers.has('content-encoding'));
  if (hasReport(response)) {
    const others = listOf(head.headers.get('cache-status')).slice(0, -1);
    head.headers.delete('cache-status');
    for (const member of others) head.headers.append('cache-status', member);
  }
  return head;
}

export function createShell(scope: string, version: string, urls: readonly string[]): Shell {
  const family = `stashline-shell ${scope} `;
  const name = family + version;
  const match = (url: string): Promise<Response | undefined> =>
    caches.match(url, { cacheName: name, ignoreVary: true }).catch(() => undefined);

  /** The listed URLs and those that they redirect to, once Cache Storage has been asked. */
  let held: readonly string[] | undefined = urls.length ? undefined : [];
  async function listHeld(): Promise<void> {
    const stored = (await caches.has(name)) ? await (await caches.open(name)).keys() : [];
    held = [...urls, ...stored.map(({ url }) => url)];
  }
  const listing = held ? undefined : listHeld().catch(() => undefined);

  /**
   * A file is stored with its report, as the browser keeps its compiled code only if it is served straight from here.
   * One that came through a redirect is kept under its final URL too, where a page that was sent there may reload.
   */
  async function prepare(store: Cache, url: string): Promise<void> {
    const response = await store.match(url, { ignoreVary: true });
    if (!response || (response.redirected && urls.includes(response.url))) return;
    await store.put(
      response.redirected ? response.url : url,
      reply('worker', decodedHead(response), response.body, REPORT),
    );
  }

  return {
    async install() {
      const existed = await caches.has(name);
      try {
        const store = await caches.open(name);
        // The browser's HTTP cache may hold the last version's files.
        await store.addAll(urls.map((url) => new Request(url, { cache: 'reload' })));
        for (const url of urls) await prepare(store, url);
      } catch (cause) {
        if (!existed) await caches.delete(name);
        throw new Error(`Version ${version} was not precached: check that each of its URLs answers 200.`, { cause });
      }
      await listing;
      await listHeld();
    },
    async removeOlder() {
      const older = (await caches.keys()).filter((each) => each.startsWith(family) && each !== name);
      await Promise.all(older.map((each) => caches.delete(each)));
    },
    find(url, isNavigation) {
      const exact = withoutFragment(url);
      const bare = withoutQuery(exact);
      const forms = isNavigation ? [exact, bare, bare.replace(/\/$/, '/index.html')] : [exact];
      return forms.find((form) => (held ?? urls).includes(form)) ?? (isNavigation && !held ? bare : undefined);
    },
    async read(url, request) {
      const response = await match(url);
      if (!response || (hasReport(response) && !request.headers.has('range'))) return response;
      const head = decodedHead(response);
      // A navigation keeps its query, which the request that was precached did not have.
      const query = url.includes('?') ? '' : new URL(request.url).search;
      head.redirected &&= withoutQuery(head.url) !== withoutQuery(request.url);
      head.url = head.redirected && !head.url.includes('?') ? head.url + query : head.url;
      if (!request.headers.has('range')) return reply('worker', head, response.body, REPORT);

      const file = await response.blob();
      const range = rangeOf(request.headers, head.headers, file.size);
      return reply(
        'worker',
        range ? asRange(head, range, file.size) : head,
        range ? file.slice(...range) : file,
        REPORT,
      );
    },
    async readFallback(url) {
      const response = await match(url);
      const head = response && decodedHead(response);
      return head && reply('worker', { ...head, redirected: false }, response.body, 'fwd=miss; detail=fallback');
    },
  };
}

// The `precache` option: which files make up the app, and which of them a request stands for.
import { withoutFragment } from '../http/exchange.js';
import { list, optionsParser, type Parser, refuse, text } from '../options/parse.js';

/**
 * A file of the app. One whose `revision` is as in the last version is not downloaded again, and `null` says that its
 * URL changes whenever it does. One with no `revision` is downloaded for each version.
 */
export type PrecacheEntry =
  string | { url: string; revision?: string | null | undefined; integrity?: string | undefined };

export interface AppFile {
  readonly url: string;
  readonly revision?: string | null | undefined;
  readonly integrity?: string | undefined;
}

export interface Manifest {
  /** Absent where it is to be derived from the files. */
  readonly version?: string | undefined;
  readonly files: readonly AppFile[];
}

export const absolute = (url: string): string => withoutFragment(new URL(url, location.href).href);

export const withoutQuery = (url: string): string => url.split('?')[0];

/** Build tools add fields of their own, such as `size`, so no other field is refused. */
const entry: Parser<AppFile> = (input, name) => {
  const { url, revision, integrity } = typeof input === 'string' ? { url: input } : Object(input);
  if (revision && typeof revision === 'object') refuse(`${name}.revision`, 'text or null', revision);
  return { url: text(url, `${name}.url`), revision: revision ? `${revision}` : revision, integrity };
};

const parseVersioned = optionsParser({ version: text, urls: (input, name) => list(input, name, text) });

export const manifestOption: Parser<Manifest> = (input, name) => {
  if (Array.isArray(input)) return { files: list(input, name, entry) };
  const { version, urls = [] } = parseVersioned(input, name);
  if (!version) refuse(name, "a build's manifest, or { version, urls } with a version", input);
  return { version, files: urls.map((url) => ({ url })) };
};

/** With whole URLs, each once. A build may list a file twice, and a change to either revision then counts. */
export function resolveFiles(files: readonly AppFile[]): AppFile[] {
  const byUrl = new Map<string, AppFile>();
  for (const file of files) {
    const url = absolute(file.url);
    const other = byUrl.get(url)?.revision;
    byUrl.set(url, {
      ...file,
      url,
      ...(other && other !== file.revision && { revision: `${other} ${file.revision}` }),
    });
  }
  return [...byUrl.values()];
}

/** The URLs under which a navigation's page may be listed. A build lists files, so `/about` may be `/about.html`. */
export function pageUrls(url: string, isFromBuild: boolean): string[] {
  const bare = withoutQuery(url);
  return [url, bare, ...(bare.endsWith('/') ? [`${bare}index.html`] : isFromBuild ? [`${bare}.html`] : [])];
}

const VERSION_PARAMETER = /^(v|ver|version|rev|revision|hash|t|_|utm_\w+)$/;

/** Whether the file without the query is a fair stand-in. For a script's own request, the query may choose the data. */
export const mayIgnoreQuery = ({ url, destination }: { url: string; destination: string }): boolean =>
  !!destination || [...new URL(url).searchParams].every(([name, value]) => !value || VERSION_PARAMETER.test(name));

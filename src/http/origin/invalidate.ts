// A request that changes something removes what is stored for its URL (RFC 9111 §4.4).
import type { Gateway } from '../exchange.js';
import { deleteWithParts } from '../parts/part-index.js';
import { keptUrl, tagsOfUrl } from '../purge.js';
import { hasSecretFields, plainKey, shown } from '../request/keys.js';
import type { Rule } from '../rules.js';

type Asked = Pick<Request, 'url' | 'headers'>;

/** On KV a tag's mark stays for good, so none is written where no entry is likely to have the URL's tag. */
function hasOnlyPlainKey(gateway: Gateway, rule: Rule, request: Asked): boolean {
  const setsApart = rule.post || rule.key || rule.user || hasSecretFields(gateway, request.headers);
  return gateway.shared && !setsApart && shown(request.url) === request.url;
}

export async function invalidate(gateway: Gateway, rule: Rule, request: Asked, headers: Headers): Promise<void> {
  const { cache } = gateway;
  const { origin } = new URL(request.url);
  const named = ['', headers.get('location'), headers.get('content-location')].flatMap((reference) => {
    try {
      const url = new URL(reference ?? '', request.url);
      return url.origin === origin ? keptUrl(gateway, url.href) : [];
    } catch {
      return [];
    }
  });
  const urls = [...new Set(named)];
  const deleteTagged = async (): Promise<void> => {
    const tags = await Promise.all(urls.map((url) => tagsOfUrl(gateway, url)));
    await cache.deleteByTag(tags.flat());
  };
  const isPlain = hasOnlyPlainKey(gateway, rule, request);
  const keys = urls.map((url) => plainKey(gateway, url));
  // Parts have the URL's tag, so they need finding only where that is not deleted.
  if (isPlain) await Promise.all(keys.map((key) => deleteWithParts(gateway, key)));
  else await Promise.all([...keys.map((key) => cache.delete(key)), deleteTagged()]);
}

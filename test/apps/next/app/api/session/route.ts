import { cookies } from 'next/headers';
import { cachedHandler } from 'stashline/http';
import { cache } from '../../../lib/cache';

async function begin() {
  const jar = await cookies();
  const id = crypto.randomUUID();
  jar.set('sid', id);
  return new Response(id);
}

export const GET = cachedHandler(cache, begin, { ttl: '1m', ignoreQuery: 'utm_*' });

import { connection } from 'next/server';
import { CacheError } from 'stashline';
import { cache } from '../../../lib/cache';

// The page, with its own copy of the package, has made the cache by now.
export async function GET() {
  await connection();
  const error = await cache.get('').catch((thrown) => thrown);
  return Response.json({ name: error instanceof CacheError ? 'Ada' : 'an unknown error' });
}

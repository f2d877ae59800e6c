import { redirect } from 'next/navigation';
import { cachedHandler } from 'stashline/http';
import { cache } from '../../../lib/cache';

let visits = 0;

const page = () => (visits++ ? redirect('/login') : new Response('Private'));

export const GET = cachedHandler(cache, page, { ttl: 2, staleIfError: '1h' });

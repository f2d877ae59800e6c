// Runs the portable suite in workerd, on Upstash's own client.
import { Redis } from '@upstash/redis/cloudflare';
import { runCase } from '../../portable/index.js';

export default {
  async fetch(request, env) {
    const upstash = new Redis({ url: env.BRIDGE_URL, token: 'none', enableTelemetry: false });
    return Response.json(await runCase(await request.json(), { upstash }));
  },
};

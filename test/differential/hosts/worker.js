import { site } from '../site.js';

export default { fetch: (request, env) => site(request, env, env.ORIGIN) };

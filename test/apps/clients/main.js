// Prints what each client gets from the server at the URL given.
import { createApi as createAxios } from './axios-client.js';
import { createApi as createKy } from './ky-client.js';
import { createApi as createOpenapi } from './openapi-client.js';

const [, , url] = process.argv;
const [axios, ky, openapi] = [createAxios(url), createKy(url), createOpenapi(url)];

const CLIENTS = {
  axios: {
    get: async (path, headers) => (await axios.get(path, { headers, validateStatus: null })).data,
    put: (path) => axios.put(path, { a: 1 }),
  },
  ky: {
    get: (path, headers) => ky.get(path, { headers, throwHttpErrors: false }).json(),
    put: (path) => ky.put(path, { json: { a: 1 } }),
  },
  openapi: {
    get: (path, headers) => openapi.GET(path, { headers }).then(({ data, error }) => data ?? error),
    put: (path) => openapi.PUT(path, { body: { a: 1 } }),
  },
};

const seen = {};
for (const [name, { get, put }] of Object.entries(CLIENTS)) {
  const path = `/api/${name}`;
  seen[name] = [await get(path), await get(path), await get(path, { authorization: 'Bearer a' })];
  await put(path);
  seen[name].push(await get(path), await get(`${path}/missing`), await get(`${path}/missing`));
}
console.log(JSON.stringify(seen));

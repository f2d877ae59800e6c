// Hono apps, each built with and without the cache in the same place.
import { Hono } from 'hono';
import { etag } from 'hono/etag';
import { HTTPException } from 'hono/http-exception';
import { secureHeaders } from 'hono/secure-headers';
import { streamText } from 'hono/streaming';
import { pause, TEXT } from './content.js';

const STORED = { isStored: true };
const throws = (error) => () => Promise.reject(error);
const before = (c, next) =>
  c.header('x-before', 'yes') ??
  c.header('link', '</a>') ??
  c.header('x-drop', 'yes') ??
  c.set('site', 'blog') ??
  next();
const after = (c, next) => next().then(() => c.header('x-after', `${c.res.status} ${c.error?.message}`));
const layout = (c, next) => c.setRenderer((content) => c.html(`<main>${content}</main>`)) ?? next();

/** By name: a function that adds the routes, given the cache's middleware, and `{ isStored }`. */
export const HONO_APPS = {
  'middleware on both sides': [
    (app, cached) =>
      app.use(before, cached, secureHeaders(), after).get('/:name/*', (c) => {
        c.header('link', '</b>', { append: true });
        c.header('x-drop', undefined);
        return c.text(`${c.var.site} ${c.req.param('name')} ${c.req.routePath}`);
      }),
    STORED,
  ],
  'a thrown 404': [(app, cached) => app.use(cached, secureHeaders(), after).get('*', throws(new HTTPException(404)))],
  'an error handler': [
    (app, cached) =>
      app
        .onError((error, c) => c.json({ error: error.message }))
        .use(before, cached, after)
        .get('*', throws(new Error('Broken'))),
  ],
  'no route': [
    (app, cached) => app.notFound((c) => c.text('Nothing', 404)).use(before, cached, secureHeaders(), after),
  ],
  'an app within the app': [
    (app, cached) =>
      app
        .use(cached, after)
        .route('/', new Hono().onError((_, c) => c.text('Inner', 418)).get('*', throws(new Error('Broken')))),
  ],
  'no response': [
    (app, cached) =>
      app
        .onError((_, c) => c.text('None', 500, { 'cache-status': 'thrown' }))
        .use(cached)
        .get('*', () => {}),
  ],
  'a renderer before the cache': [(app, cached) => app.use(layout, cached).get('*', (c) => c.render('Post')), STORED],
  "Hono's own ETag": [(app, cached) => app.use(cached, etag()).get('*', (c) => c.text(TEXT)), STORED],
  'a stream': [
    (app, cached) =>
      app.use(before, cached).get('*', (c) =>
        streamText(c, (out) =>
          out
            .write('a')
            .then(() => pause(60))
            .then(() => out.write('b')),
        ),
      ),
    STORED,
  ],
  'a redirect': [(app, cached) => app.use(before, cached, after).get('*', (c) => c.redirect('/login'))],
};

export const buildApp = (name, cached = async (_, next) => void (await next())) =>
  HONO_APPS[name][0](new Hono(), cached);

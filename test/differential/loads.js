// What a page loads through a service worker, and all that it could see of it.
import { observeFetch } from './fetches.js';

const eventOf = (target, type) =>
  new Promise((resolve, reject) => {
    target.addEventListener(type, resolve);
    target.addEventListener('error', () => reject(new Error(`No ${type} event`)));
  });

async function withElement(tag, properties, type, read) {
  const element = Object.assign(document.createElement(tag), properties);
  const loading = eventOf(element, type);
  document.body.append(element);
  try {
    return await loading.then(() => read(element));
  } finally {
    element.remove();
  }
}

/** A new document for each load, as one keeps its modules and images by URL. */
const inNewDocument = (work) => (url) =>
  withElement('iframe', { src: '/' }, 'load', ({ contentWindow }) => contentWindow.runLoad([work, url]));

export const IN_DOCUMENT = {
  module: async (url) => ({ from: (await import(url)).url }),
  sheet: (href) =>
    withElement('link', { rel: 'stylesheet', href }, 'load', ({ sheet }) => ({ rules: sheet.cssRules.length })),
  image: (src) => withElement('img', { src }, 'load', ({ naturalWidth }) => ({ naturalWidth })),
  audio: (src) =>
    withElement('audio', { src, preload: 'auto' }, 'canplaythrough', async (player) => {
      player.currentTime = 5;
      await eventOf(player, 'seeked');
      return { duration: Math.round(player.duration), at: player.currentTime };
    }),
};

const navigation = (src) =>
  withElement('iframe', { src }, 'load', ({ contentDocument: { title, location } }) => ({
    title,
    at: location.pathname,
  }));

async function worker(url) {
  const started = new Worker(url);
  return { at: (await eventOf(started, 'message').finally(() => started.terminate())).data };
}

const fetched = (name) => (url) => observeFetch(name, (...args) => fetch(...args), url);
const STORED = { isStored: true };
const PRECACHED = { ...STORED, isPrecached: true };

/** By name: the origin's answer, what the page does, and `{ isStored, isPrecached, isCrossOrigin, isPlayers }`. */
export const LOADS = {
  'a text': ['text', fetched('a text'), PRECACHED],
  gzip: ['gzip', fetched('gzip coding'), PRECACHED],
  'a slow body': ['sized', fetched('a slow body of known length'), PRECACHED],
  'a range': ['file', fetched('a range'), PRECACHED],
  'a redirect': ['moved', fetched('a redirect'), PRECACHED],
  'a manual redirect': ['moved', fetched('a manual redirect')],
  'a 404': ['missing', fetched('a 404')],
  'a body over the limit': ['large', fetched('a body over the limit')],
  POST: ['text', fetched('POST')],
  'a refused connection': ['refused', fetched('a refused connection')],
  'a cancelled event stream': ['events', fetched('a cancelled event stream'), { only: ['chromium'] }],
  'another origin': ['text', fetched('another origin'), { ...STORED, isCrossOrigin: true }],
  'a module': ['module', inNewDocument('module'), PRECACHED],
  'a module that has moved': ['moved-module', inNewDocument('module'), PRECACHED],
  'a stylesheet': ['sheet', inNewDocument('sheet'), PRECACHED],
  'an image': ['image', inNewDocument('image'), PRECACHED],
  "another origin's image": ['image', inNewDocument('image'), { isCrossOrigin: true }],
  audio: ['audio', inNewDocument('audio'), { ...PRECACHED, isPlayers: true }],
  'a worker that has moved': ['moved-worker', worker, PRECACHED],
  'a navigation': ['page', navigation, PRECACHED],
  'a navigation that is redirected': ['moved-page', navigation, { isPrecached: true }],
};

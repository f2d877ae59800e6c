// The memory that a service worker takes to store 200 MB of audio, encrypted, and to serve it with the server gone.
import { setTimeout as pause } from 'node:timers/promises';
import type { CDPSession, Page } from 'puppeteer-core';
import { bundle } from '../scripts/build/bundle.js';
import { ensureChromium } from '../scripts/install/chromium.js';
import { listen } from '../scripts/test/site.js';
import { withBrowser } from './browsers.js';
import type { Row, Section } from './rows.js';

const LENGTH = 200e6;
const LIMIT_MB = 50;

/** Noise, as 8-bit WAV, so that it does not compress. */
function audio(): Buffer {
  const file = Buffer.alloc(LENGTH, crypto.getRandomValues(new Uint8Array(65_536)));
  file.write('RIFF....WAVEfmt ....................data', 0, 'latin1');
  const fields = { 4: LENGTH - 8, 16: 16, 20: 0x10001, 24: 48_000, 28: 48_000, 32: 0x80001, 40: LENGTH - 44 };
  for (const [at, value] of Object.entries(fields)) file.writeUInt32LE(value, Number(at));
  return file;
}

/** Each sample follows a collection, and counts the buffers that V8 keeps outside its heap. */
async function peakDuring(session: CDPSession, work: Promise<unknown>): Promise<number> {
  let peak = 0;
  const ended = work.then(() => true);
  do {
    await session.send('HeapProfiler.collectGarbage');
    const { usedSize, backingStorageSize } = await session.send('Runtime.getHeapUsage');
    peak = Math.max(peak, (usedSize + backingStorageSize) / 1e6);
  } while (!(await Promise.race([ended, pause(100, false)])));
  return peak;
}

const download = (page: Page): Promise<unknown> =>
  page.evaluate(async () => (await fetch('/a.wav')).body?.pipeTo(new WritableStream()));

const seekAround = (page: Page): Promise<unknown> =>
  page.evaluate(async () => {
    const player = new Audio('/a.wav');
    const event = (type: string): Promise<unknown> =>
      new Promise((resolve, reject) => {
        player.addEventListener(type, resolve);
        player.addEventListener('error', reject);
      });
    await event('loadedmetadata');
    for (let i = 0; i < 20; i++) {
      player.currentTime = (player.duration * ((i * 7) % 20)) / 20 + 1;
      await event('seeked');
    }
  });

export const media: Section = async () => {
  const [worker] = await bundle('bench/browser/media-worker.ts', { format: 'iife' });
  const file = audio();
  const site = await listen(({ url }, response) => {
    if (url === '/sw.js') response.writeHead(200, { 'content-type': 'text/javascript' }).end(worker.text);
    else if (url !== '/a.wav') response.writeHead(200, { 'content-type': 'text/html' }).end();
    else response.writeHead(200, { etag: '"a"', 'content-type': 'audio/wav', 'content-length': LENGTH }).end(file);
  });
  return withBrowser('chrome', await ensureChromium(), async (browser) => {
    const page = await browser.newPage();
    await page.goto(site.url);
    await page.evaluate(async () => {
      await navigator.serviceWorker.register('/sw.js');
      await new Promise((resolve) => navigator.serviceWorker.addEventListener('controllerchange', resolve));
    });
    const session = await (await browser.waitForTarget((each) => each.type() === 'service_worker')).createCDPSession();
    const row = async (work: string, running: Promise<unknown>): Promise<Row> => {
      const peak = await peakDuring(session, running);
      const ours = `${peak.toFixed(1)} MB`;
      return {
        work: `Peak heap ${work}`,
        ours,
        beside: `a limit of ${LIMIT_MB} MB`,
        ratio: LIMIT_MB / peak,
        target: 1,
      };
    };
    const storing = await row('while 200 MB of audio is stored', download(page)).finally(site.stop);
    return [
      storing,
      await row(
        'while it is sought in and read whole, offline',
        seekAround(page).then(() => download(page)),
      ),
    ];
  });
};

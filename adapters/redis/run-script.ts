import { backOffDelay } from '../../src/async/back-off.js';
import { sleep } from '../../src/async/timers.js';
import { hexDigest } from '../../src/crypto/digest.js';
import { fail } from '../../src/errors/cache-error.js';
import { textDecoder } from '../../src/runtime/globals.js';
import { type Argument, type Driver, messageOf } from './driver.js';

export interface ScriptCall {
  /** The operation and its arguments. */
  readonly args: Argument[];
  /** The keys that it touches, after the partition's prefix, other than the fences and the tag indexes. */
  readonly names?: readonly string[];
  /** The tags whose indexes it is expected to touch. It is run again with any that it turns out to need. */
  readonly tags?: Iterable<string>;
}

export type RunScript = <T>(prefix: string, call: ScriptCall) => Promise<T>;

/** A slot's keys are on two nodes while it moves, and a script that needs several has to wait until it has. */
const MOVE_TIMEOUT = 30_000;
const MAX_DECLARATIONS = 20;

const isMoving = (error: unknown): boolean => /TRYAGAIN|Too many Cluster redirections/.test(messageOf(error));

export const textOf = (bytes: Uint8Array): string => textDecoder().decode(bytes);

export async function scriptRunner(driver: Driver): Promise<RunScript> {
  const sha = await hexDigest('SHA-1', driver.script);

  async function send(keys: string[], args: Argument[]): Promise<unknown> {
    for (let tries = 0, waited = 0; ; tries++) {
      try {
        return await driver.send('evalsha', sha, keys, args).catch((error) => {
          if (!messageOf(error).includes('NOSCRIPT')) throw error;
          return driver.send('eval', driver.script, keys, args);
        });
      } catch (error) {
        if (!isMoving(error) || waited > MOVE_TIMEOUT) throw error;
        const pause = backOffDelay({ first: 10, longest: 250 }, tries);
        waited += pause;
        await sleep(pause);
      }
    }
  }

  return async <T>(prefix: string, { args, names = [], tags = [] }: ScriptCall): Promise<T> => {
    const declared = new Set(tags);
    for (let tries = 0; tries < MAX_DECLARATIONS; tries++) {
      const keys = ['#fences', ...names, ...Array.from(declared, (tag) => `#tag:${tag}`)].map((name) => prefix + name);
      const [needed, result] = (await send(keys, [driver.keyPrefix + prefix, ...args])) as [Uint8Array[], T];
      if (!needed.length) return result;
      for (const tag of needed) declared.add(textOf(tag));
    }
    return fail('STORE_FAILED', "Other writers kept changing this entry's tags: try again.");
  };
}

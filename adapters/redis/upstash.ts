// The driver for `@upstash/redis`, which sends commands as JSON over HTTP and so carries only text.
import { sleep } from '../../src/async/timers.js';
import { textDecoder, textEncoder } from '../../src/runtime/globals.js';
import { type Argument, type Driver, messageOf } from './driver.js';
import { TEXT_SCRIPT } from './script.js';

/** A client from the `@upstash/redis` package. */
export interface UpstashClient {
  eval(script: string, keys: string[], args: never): Promise<unknown>;
  evalsha(sha: string, keys: string[], args: never): Promise<unknown>;
}

const DIGITS = /* @__PURE__ */ textEncoder().encode('0123456789abcdef');

function toText(argument: Argument): string {
  if (typeof argument !== 'object') return `s${argument}`;
  const hex = new Uint8Array(argument.length * 2);
  for (let i = 0; i < argument.length; i++) {
    hex[i * 2] = DIGITS[argument[i] >> 4];
    hex[i * 2 + 1] = DIGITS[argument[i] & 15];
  }
  return `x${textDecoder().decode(hex)}`;
}

function fromText(reply: unknown): unknown {
  if (Array.isArray(reply)) return reply.map(fromText);
  if (typeof reply !== 'string') return reply;
  // The low four bits of `a` to `f` are 1 to 6.
  const digitAt = (at: number): number => (reply.charCodeAt(at) & 15) + (reply[at] > '9' ? 9 : 0);
  return new Uint8Array(reply.length >> 1).map((_, i) => digitAt(i * 2 + 1) * 16 + digitAt(i * 2 + 2));
}

/** Upstash takes 10 MB in a request. This leaves room for the app's own commands, which its client may send with ours. */
const REQUEST_SIZE = 6_000_000;

/** The limit holds for a reply too, where a record goes as hex, and that as base64. */
const REPLY_BYTES = 1_000_000;
/** What a read counts for each key, so that a request has no more than three reads of 100. */
const SIZE_OF_A_READ = 19_000;

/** For each client, the size of the commands that it has been given since the last pause. */
const gathered = new WeakMap<UpstashClient, number>();

/**
 * The client joins the commands of one tick into a request. So a command that would make that too large waits for a
 * timer, by which time the request has gone.
 */
async function withRoom<T>(client: UpstashClient, size: number, send: () => Promise<T>): Promise<T> {
  const before = gathered.get(client) ?? 0;
  const mustWait = before > 0 && before + size > REQUEST_SIZE;
  if (!mustWait) {
    gathered.set(client, before + size);
    return send();
  }
  await sleep(0);
  // Unless another command has been given to it meanwhile, the client has nothing left to join.
  if (gathered.get(client) === before) gathered.delete(client);
  return withRoom(client, size, send);
}

export const upstashDriver = (client: UpstashClient): Driver => ({
  keyPrefix: '',
  isCluster: false,
  script: TEXT_SCRIPT,
  replyBytes: REPLY_BYTES,
  send(command, script, keys, given) {
    const args = given.map(toText);
    const forReply = given[1] === 'read' ? Math.min(keys.length, 100) * SIZE_OF_A_READ : 0;
    const size = [script, ...keys, ...args].reduce((sum, { length }) => sum + length, forReply);
    return withRoom(client, size, () => client[command](script, keys, args as never)).then(fromText, (error) => {
      // The client quotes the whole command, and so the records in it.
      const [message, quoted] = messageOf(error).split(', command was:');
      throw quoted ? new Error(message) : error;
    });
  },
});

// The driver for `@upstash/redis`, which sends commands as JSON over HTTP and so carries only text.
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

export const upstashDriver = (client: UpstashClient): Driver => ({
  keyPrefix: '',
  isCluster: false,
  script: TEXT_SCRIPT,
  send: (command, script, keys, args) =>
    client[command](script, keys, args.map(toText) as never).then(fromText, (error) => {
      // The client quotes the whole command, and so the records in it.
      const [message, quoted] = messageOf(error).split(', command was:');
      throw quoted ? new Error(message) : error;
    }),
});

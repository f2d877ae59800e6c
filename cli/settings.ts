import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { environment, isOn, listOf, sizeOf, variableOf } from '../src/monitor/node/environment.js';
import { DEFAULT_EVENTS } from '../src/monitor/node/files.js';
import { DEFAULT_PREVIEW_SIZE, previewSizeOption } from '../src/monitor/preview.js';

/** How much of a value may be shown. */
export interface Disclosure {
  readonly values: boolean;
  readonly encryptedValues: boolean;
  readonly previewSize: number;
  readonly mask: readonly string[];
}

export interface CacheCommand extends Disclosure {
  readonly name: 'inspect' | 'clear' | 'prune';
  readonly module: string;
  readonly cache: string | undefined;
  /** From the outermost inwards. */
  readonly namespace: readonly string[];
  readonly force: boolean;
  readonly key: string | undefined;
  readonly tags: readonly string[];
  readonly limit: number;
  readonly json: boolean;
}

export interface Settings extends Disclosure {
  readonly name: 'monitor';
  readonly module: string | undefined;
  readonly encoding: string | undefined;
  readonly host: string;
  readonly port: number;
  readonly events: string;
  readonly token: string | undefined;
  readonly quiet: boolean;
  readonly allowOrigins: readonly string[];
  readonly allowHosts: readonly string[];
}

/** A mistake of the user's, which needs no stack trace. */
export class UsageError extends Error {}

const TEXT = { type: 'string' } as const;
const LIST = { type: 'string', multiple: true } as const;
const FLAG = { type: 'boolean' } as const;
const DISCLOSING = { values: FLAG, 'encrypted-values': FLAG, 'preview-size': TEXT, mask: LIST };
const ON_A_CACHE = { cache: TEXT, namespace: TEXT, json: FLAG };
const COMMANDS = {
  monitor: {
    ...{ host: TEXT, port: TEXT, events: TEXT, encoding: TEXT, module: TEXT, token: TEXT },
    ...{ 'allow-origin': LIST, 'allow-host': LIST, quiet: FLAG, ...DISCLOSING },
  },
  inspect: { ...ON_A_CACHE, ...DISCLOSING, limit: TEXT },
  clear: { ...ON_A_CACHE, tag: LIST, force: FLAG },
  prune: ON_A_CACHE,
};
const OPTIONS = {
  ...COMMANDS.monitor,
  ...COMMANDS.inspect,
  ...COMMANDS.clear,
  version: FLAG,
  help: { ...FLAG, short: 'h' },
};

type Flags = ReturnType<typeof parse>['values'];
/** From the flags, or else from the environment. */
type Setting = (name: keyof typeof OPTIONS) => string | undefined;

export const isLoopback = (host: string): boolean => /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/i.test(host);

function parse(args: string[]) {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true });
  } catch (error) {
    throw new UsageError((error as Error).message.split('. To specify')[0]);
  }
}

function originOf(given: string): string {
  if (/^https?:\/\/[^*]+$/i.test(given) && URL.canParse(given)) return new URL(given).origin;
  throw new UsageError(`--allow-origin must list whole origins, such as http://localhost:5173, not "${given}"`);
}

function disclosureOf(setting: Setting): Disclosure {
  const [values, encryptedValues] = [isOn(setting('values')), isOn(setting('encrypted-values'))];
  const [mask, size = DEFAULT_PREVIEW_SIZE] = [listOf(setting('mask')), sizeOf(setting('preview-size'))];
  try {
    return { values, encryptedValues, mask, previewSize: previewSizeOption(size, '--preview-size') };
  } catch (error) {
    throw new UsageError((error as Error).message.replace(/\.$/, ''));
  }
}

function encodingOf(name: string | undefined): string | undefined {
  try {
    return name && new TextDecoder(name).encoding;
  } catch {
    throw new UsageError(`--encoding must name a code page, such as windows-1252, not "${name}"`);
  }
}

function commandOf(name: CacheCommand['name'], [module, key]: string[], flags: Flags, setting: Setting): CacheCommand {
  if (!module) throw new UsageError(`Name the module that exports your cache, as in: stashline ${name} ./cache.js`);
  const { cache, tag: tags = [], limit = '100', json = false, force = false } = flags;
  const namespace = flags.namespace?.split('/') ?? [];
  if (!/^[1-9]\d*$/.test(limit)) throw new UsageError(`--limit must be a whole number from 1, not "${limit}"`);
  // A script's empty variable in `users/$ID` must not widen what is cleared.
  if (namespace.includes('')) throw new UsageError(`--namespace has an empty part: "${flags.namespace}"`);
  return { name, module, key, cache, namespace, tags, force, limit: Number(limit), json, ...disclosureOf(setting) };
}

function monitorOf(setting: Setting): Settings {
  const [host = '127.0.0.1', port = '9966', token] = [setting('host'), setting('port'), setting('token')];
  if (!/^\d{1,5}$/.test(port) || Number(port) > 65_535)
    throw new UsageError(`--port must be a number from 0 to 65535, not "${port}"`);
  if (token && !/^[!-~]+$/.test(token))
    throw new UsageError('--token must be ASCII with no spaces, as it is sent in a header');
  if (!isLoopback(host) && !token) {
    throw new UsageError(`Others could reach ${host}, so it needs a token: set ${variableOf('token')} or --token`);
  }
  return {
    name: 'monitor',
    module: setting('module'),
    encoding: encodingOf(setting('encoding')),
    host: host.replace(/^\[|\]$/g, ''),
    port: Number(port),
    events: resolve(setting('events') ?? DEFAULT_EVENTS),
    token,
    quiet: isOn(setting('quiet')),
    allowOrigins: listOf(setting('allow-origin')).map(originOf),
    allowHosts: listOf(setting('allow-host')?.toLowerCase()),
    ...disclosureOf(setting),
  };
}

export function readSettings(args: string[]): Settings | CacheCommand | 'help' | 'version' {
  const { values: flags, positionals } = parse(args);
  const [given = '', ...operands] = positionals;
  if (flags.version || given === 'version') return 'version';
  if (flags.help || given === 'help' || !args.length) return 'help';
  if (!Object.hasOwn(COMMANDS, given)) {
    throw new UsageError(`The command must be one of ${Object.keys(COMMANDS).join(', ')}, not "${given}"`);
  }
  const name = given as keyof typeof COMMANDS;
  for (const [flag, value] of Object.entries(flags)) {
    if (!(flag in COMMANDS[name])) throw new UsageError(`${name} does not take --${flag}`);
    if (value === '') throw new UsageError(`--${flag} is empty`);
  }
  const [extra] = operands.slice({ monitor: 0, inspect: 2, clear: 1, prune: 1 }[name]);
  if (extra !== undefined) throw new UsageError(`${name} does not take "${extra}"`);

  const fromEnvironment = environment();
  const setting: Setting = (flag) => flags[flag]?.toString() ?? fromEnvironment(flag);
  return name === 'monitor' ? monitorOf(setting) : commandOf(name, operands, flags, setting);
}

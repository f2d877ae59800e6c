import { readFileSync } from 'node:fs';
import process from 'node:process';
import { parseEnv } from 'node:util';
import { codeOf } from '../../errors.js';

export const variableOf = (setting: string): string =>
  `STASHLINE_MONITOR_${setting.toUpperCase().replaceAll('-', '_')}`;

function dotEnv(): Record<string, string | undefined> {
  try {
    const bytes = readFileSync('.env');
    // Windows PowerShell writes UTF-16. The decoder drops a byte order mark.
    const encoding = { 255: 'utf-16le', 254: 'utf-16be' }[bytes[0]] ?? 'utf-8';
    return parseEnv(
      new TextDecoder(encoding)
        .decode(bytes)
        .replace(/\r\n?/g, '\n')
        .replace(/^[ \t]+/gm, ''),
    ) as never;
  } catch (error) {
    // A Python virtual environment can be a folder of that name.
    if (['ENOENT', 'EISDIR'].includes(codeOf(error))) return {};
    throw error;
  }
}

/** Gives a reader of the monitor's settings: from the environment, or else from `.env` in the working folder. */
export function environment(): (setting: string) => string | undefined {
  const file = dotEnv();
  return (setting) => {
    const name = variableOf(setting);
    if (!process.env[name] && file[name]?.includes('\ufffd'))
      throw new Error(`${name} in .env is not UTF-8: save the file as UTF-8`);
    return process.env[name] || file[name] || undefined;
  };
}

export const listOf = (text: string | undefined): string[] =>
  (text ?? '')
    .split(',')
    .map((each) => each.trim())
    .filter(Boolean);

export const isOn = (text: string | undefined): boolean => /^(1|true|yes|on)$/i.test(text ?? '');

import { readFileSync } from 'node:fs';
import process from 'node:process';
import { parseEnv } from 'node:util';
import { codeOf } from '../../errors/causes.js';
import type { Size } from '../../options/size.js';
import { utf16In } from './encoding.js';

export const variableOf = (setting: string): string =>
  `STASHLINE_MONITOR_${setting.toUpperCase().replaceAll('-', '_')}`;

/** A name and its value. A value runs over several lines only within quotes that end a line. */
const ASSIGNMENT = /^[ \t]*(?:export[ \t]+)?([\w.-]+)[ \t]*=[ \t]*((["'`])(?:(?!\3)[\s\S])*\3(?=[ \t]*(?:#.*)?$)|.*)/gm;

function readDotEnv(): string {
  try {
    const bytes = readFileSync('.env');
    // The decoder drops a byte order mark.
    return new TextDecoder(utf16In(bytes) ?? 'utf-8').decode(bytes).replace(/\r\n?/g, '\n');
  } catch (error) {
    // A Python virtual environment can be a folder of that name.
    if (['ENOENT', 'EISDIR'].includes(codeOf(error))) return '';
    throw error;
  }
}

/** Node's parser gets one assignment alone, as it takes any line before that has no `=` for part of the name. */
function valueIn(file: string, name: string): string | undefined {
  const refuse = (problem: string): never => {
    throw new Error(`${name} in .env ${problem}`);
  };
  const given = [...file.matchAll(ASSIGNMENT)].filter((match) => match[1] === name).at(-1)?.[2];
  if (given === undefined) {
    const isMentioned = new RegExp(`^(?![ \\t]*#)[^=\\n]*\\b${name}\\b`, 'im').test(file);
    return isMentioned ? refuse(`cannot be read: write it in capitals, as ${name}=value`) : undefined;
  }
  if (given.includes('\ufffd')) refuse('is not UTF-8: save the file as UTF-8');
  if (/^[‘“„]|^(["'`])(?![\s\S]*\1)/.test(given)) refuse('has a quote that is curly or not closed: use a pair of "');
  return (parseEnv(`${name}=${given}`) as Record<string, string>)[name];
}

/** Gives a reader of the monitor's settings: from the environment, or else from `.env` in the working folder. */
export function environment(): (setting: string) => string | undefined {
  const file = readDotEnv();
  return (setting) => process.env[variableOf(setting)] || valueIn(file, variableOf(setting)) || undefined;
}

/** A number of bytes, or text with a unit. */
export const sizeOf = (text: string | undefined): Size | undefined =>
  (text && Number(text)) || (text as Size | undefined);

export const listOf = (text: string | undefined): string[] =>
  (text ?? '')
    .split(',')
    .map((each) => each.trim())
    .filter(Boolean);

export const isOn = (text: string | undefined): boolean => /^(1|true|yes|on)$/i.test(text ?? '');

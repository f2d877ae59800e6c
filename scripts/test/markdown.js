import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../run.js';

export const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

/**
 * A sample whose first line is a comment with a path is a `file` of one of the apps in test/apps/, which run it.
 * @param {string} page
 */
export function samplesOf(page) {
  const text = readFileSync(join(root, page), 'utf8');
  return Array.from(text.matchAll(/^```(tsx?|js|vue|svelte)\n(.*?)^```/gms), ({ 1: language, 2: code, index }) => ({
    language,
    code,
    file: /^(?:\/\/|<!--) ([\w./[\]+-]+\.\w+)(?: -->)?\n/.exec(code)?.[1],
    line: text.slice(0, index).split('\n').length,
  }));
}

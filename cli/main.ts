#!/usr/bin/env node
import { createRequire } from 'node:module';
import process from 'node:process';
import { runCommand } from './commands.js';
import { HELP } from './help.js';
import { serveMonitor } from './server.js';
import { readSettings, UsageError } from './settings.js';

/** The user's module may have opened connections, which would keep the process alive. */
const endWith = (text: string, code = 0): unknown =>
  (code ? process.stderr : process.stdout).write(`${text}\n`, () => process.exit(code));

try {
  const settings = readSettings(process.argv.slice(2));
  if (settings === 'help') endWith(HELP);
  else if (settings === 'version') endWith(createRequire(import.meta.url)('stashline/package.json').version);
  else if (settings.name !== 'monitor') endWith(await runCommand(settings));
  else {
    const url = await serveMonitor(settings);
    if (!settings.quiet) console.log(`The Stashline monitor is at ${url}\nIt reads ${settings.events}`);
  }
} catch (error) {
  const isUsage = error instanceof UsageError;
  endWith(`stashline: ${(error as Error).message}${isUsage ? '. See stashline --help.' : ''}`, isUsage ? 2 : 1);
}

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { compileProgram } from '../../scripts/build/program.js';
import { root } from '../../scripts/run.js';

/** Starts a program that serves HTTP, and waits until it prints its URL. */
export async function startServer(command, args, options) {
  const child = spawn(command, args, { cwd: root, stdio: ['ignore', 'pipe', 'inherit'], ...options });
  const exited = once(child, 'exit');
  let printed = '';
  const url = await new Promise((resolve, reject) => {
    child.stdout.on('data', (chunk) => {
      printed += chunk;
      const found = /(http:\/\/\S+?)\/?\s/.exec(printed);
      if (found) resolve(found[1]);
    });
    exited.then(() => reject(new Error(`${command} ended before it served anything:\n${printed}`)), reject);
  });
  return {
    url,
    signal: (name) => child.kill(name),
    async stop(signal) {
      child.kill(signal);
      await exited;
    },
  };
}

/** Starts one of the project's TypeScript servers on a free port, as its npm script would after building. */
export const startProgram = async (program) =>
  startServer(process.execPath, [await compileProgram(program)], { env: { ...process.env, PORT: '0' } });

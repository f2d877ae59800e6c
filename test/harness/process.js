import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { compileProgram } from '../../scripts/build/program.js';
import { root } from '../../scripts/run.js';

/** How long a server has to end by itself, once it is told to. */
const GRACE = 5000;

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
      // Next.js, for one, waits for each connection to end, and a browser may hold one that it has never used.
      const killing = setTimeout(() => child.kill('SIGKILL'), GRACE);
      await exited.finally(() => clearTimeout(killing));
    },
  };
}

/** Starts one of the project's TypeScript servers on a free port, as its npm script would after building. */
export const startProgram = async (program) =>
  startServer(process.execPath, [await compileProgram(program)], { env: { ...process.env, PORT: '0' } });

// Starts real database servers, each on a free loopback port with a data folder of its own.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findProgram } from '../../scripts/install/programs.js';
import { listen } from '../../scripts/test/site.js';

const asRoot = process.getuid() === 0;
const idOfNobody = (flag) => Number(execFileSync('id', [flag, 'nobody']));
/** PostgreSQL and Memcached refuse to run as root. */
const user = asRoot ? { uid: idOfNobody('-u'), gid: idOfNobody('-g') } : {};

const KINDS = {
  redis: {
    start: (port) => ['redis-server', '--bind', '127.0.0.1', '--port', port, '--save', ''],
    ready: /ready to accept connections/i,
  },
  'redis cluster node': {
    start: async (port) => [
      ...KINDS.redis.start(port),
      '--cluster-enabled',
      'yes',
      '--cluster-port',
      `${await freePort()}`,
    ],
    ready: /ready to accept connections/i,
  },
  /** It watches the Redis at the port that it is given, by the name `main`. */
  'redis sentinel': {
    start(port, dir, watched) {
      writeFileSync(join(dir, 'sentinel.conf'), `sentinel monitor main 127.0.0.1 ${watched} 1\n`);
      if (asRoot) chownSync(join(dir, 'sentinel.conf'), user.uid, user.gid);
      return ['redis-server', 'sentinel.conf', '--sentinel', '--bind', '127.0.0.1', '--port', port];
    },
    ready: /\+monitor master/,
  },
  memcached: {
    start: (port) => ['memcached', '-l', '127.0.0.1', '-p', port, '-U', '0', '-m', '256', '-vv'],
    ready: /server listening/,
  },
  postgres: {
    prepare: ['initdb', '-D', 'data', '-U', 'test', '-A', 'trust', '-E', 'UTF8', '--no-sync', '--locale=C.UTF-8'],
    start: (port) => ['postgres', '-D', 'data', '-h', '127.0.0.1', '-p', port, '-k', '', '-F'],
    ready: /ready to accept connections/,
    signal: 'SIGINT',
  },
  mariadb: {
    prepare: ['mariadb-install-db', '--no-defaults', '--datadir=./data', '--auth-root-authentication-method=normal'],
    start: (port, dir) => [
      ...['mariadbd', '--no-defaults', `--datadir=${dir}/data`, `--socket=${dir}/socket`, '--bind-address=127.0.0.1'],
      ...[`--port=${port}`, '--innodb-flush-log-at-trx-commit=0', '--debug-no-sync'],
    ],
    ready: /ready for connections/,
  },
};

export async function freePort() {
  const { url, stop } = await listen(() => {});
  await stop();
  return Number(new URL(url).port);
}

function program(name) {
  const path = findProgram(name);
  if (!path) throw new Error(`${name} is not installed. npm run test:all installs it, or says what to install.`);
  return path;
}

export async function startDatabase(name, setting) {
  const { prepare, start, ready, signal } = KINDS[name];
  const dir = mkdtempSync(join(tmpdir(), `stashline-${name}-`));
  if (asRoot) chownSync(dir, user.uid, user.gid);
  // A MariaDB that starts deletes every temporary table that it finds, even another server's.
  const options = { cwd: dir, env: { ...process.env, TMPDIR: dir }, ...user };
  if (prepare) execFileSync(program(prepare[0]), prepare.slice(1), { ...options, stdio: 'pipe' });
  const port = await freePort();
  let child;
  let exited;
  const kill = () => child.kill(signal);

  const server = {
    port,
    signal: (name) => child.kill(name),
    async up() {
      const [command, ...args] = await start(`${port}`, dir, setting);
      child = spawn(program(command), args, options);
      exited = once(child, 'exit');
      process.on('exit', kill);
      let printed = '';
      await new Promise((resolve, reject) => {
        const read = (chunk) => {
          printed = (printed + chunk).slice(-10_000);
          if (ready.test(printed)) resolve();
        };
        for (const stream of [child.stdout, child.stderr]) stream.on('data', read);
        exited.then(() => reject(new Error(`${name} did not start:\n${printed}`)), reject);
      });
    },
    async down() {
      child.kill('SIGCONT');
      kill();
      process.off('exit', kill);
      await exited;
    },
    async stop() {
      await server.down();
      rmSync(dir, { recursive: true, force: true });
    },
  };
  await server.up();
  return server;
}

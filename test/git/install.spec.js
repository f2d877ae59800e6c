import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../../scripts/run.js';
import { samplesOf } from '../../scripts/test/markdown.js';
import { expect, inFolder, test } from '../harness/fixtures.js';
import { folder } from '../package/installed.js';

test("installed from a git URL, the package builds itself and runs the README's example for any runtime", () =>
  inFolder(async (dir) => {
    test.setTimeout(400_000);
    const files = (await folder(root).run('git', ['ls-files', '--cached', '--others', '--exclude-standard']))
      .trim()
      .split('\n');
    for (const name of files.filter((each) => existsSync(join(root, each))))
      cpSync(join(root, name), join(dir, 'repository', name));
    const git = (...args) =>
      folder(join(dir, 'repository')).run('git', [
        '-c',
        'user.name=test',
        '-c',
        'user.email=test@example.invalid',
        ...args,
      ]);
    for (const args of [['init'], ['add', '.'], ['commit', '--no-verify', '--no-gpg-sign', '-m', 'Test']])
      await git(...args);

    const app = folder(join(dir, 'app'));
    await app.install(`git+file://${dir}/repository`);
    app.write('readme.js', samplesOf('README.md')[1].code);
    expect(await app.node('readme.js')).toContain('Ada');
  }));

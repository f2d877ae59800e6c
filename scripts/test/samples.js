// Type-checks each code sample of the manual as a module of its own. An error's line is the one in its page.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { root, runBin } from '../run.js';
import { PAGES, samplesOf } from './markdown.js';

const folder = join(root, 'build/samples');
rmSync(folder, { recursive: true, force: true });
mkdirSync(folder, { recursive: true });
for (const page of PAGES) {
  for (const { language, code, line } of samplesOf(page).filter(({ file }) => !file)) {
    writeFileSync(
      join(folder, `${basename(page)}-${line}.${language === 'tsx' ? 'tsx' : 'ts'}`),
      '\n'.repeat(line) + code,
    );
  }
}
const compilerOptions = { jsx: 'react-jsx', moduleDetection: 'force' };
const project = {
  extends: '../../tsconfig.tools.json',
  compilerOptions: { ...compilerOptions, rootDir: '../..' },
  include: ['.', '../../test/samples.d.ts'],
  exclude: [],
};
writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(project));
runBin('typescript', 'tsc', ['-p', folder]);

// Builds the package, then runs one of the project's TypeScript programs: `node scripts/start.js demo/server/main.ts`.
import './index.js';
import { pathToFileURL } from 'node:url';

// Packages can be imported only now that the build has installed them.
const { compileProgram } = await import('./program.js');
const [program] = process.argv.splice(2, 1);
await import(pathToFileURL(await compileProgram(program)).href);

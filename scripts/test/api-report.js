// Writes out the public API as the build declares it. `npm run api` updates test/frozen/api.txt, which a test compares.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Node, Project, SyntaxKind, ts } from 'ts-morph';
import { ENTRIES, manifest } from '../build/entries.js';
import { root } from '../run.js';

export const REPORT = join(root, 'test/frozen/api.txt');

const printer = ts.createPrinter({ removeComments: true });

/** @param {Node} node */
const print = (node) =>
  printer
    .printNode(ts.EmitHint.Unspecified, node.compilerNode, node.getSourceFile().compilerNode)
    .replace(/^(export )?(declare )?/, '');

export async function apiReport() {
  const project = new Project({ compilerOptions: { module: ts.ModuleKind.NodeNext, types: [] } });
  const files = ENTRIES.map(({ file }) => project.addSourceFileAtPath(`${file}.d.ts`));
  /** @type {Set<Node>} */
  const declarations = new Set();
  const lists = files.map((file, i) => {
    const exported = [...file.getExportedDeclarations()].sort(([a], [b]) => (a < b ? -1 : 1));
    for (const [, nodes] of exported) for (const node of nodes) declarations.add(node);
    return [ENTRIES[i].name, ...exported.map(([name]) => `  ${name}`)].join('\n');
  });

  // A type that is not exported is still part of the API if an exported one uses it. The loop sees what it adds.
  for (const declaration of declarations) {
    for (const name of declaration.getDescendantsOfKind(SyntaxKind.Identifier)) {
      const symbol = name.getSymbol();
      for (const node of (symbol?.getAliasedSymbol() ?? symbol)?.getDeclarations() ?? []) {
        const isTopLevel = Node.isStatement(node) || Node.isVariableDeclaration(node);
        if (isTopLevel && !node.getSourceFile().isInNodeModules()) declarations.add(node);
      }
    }
  }

  const { HELP } = await import(new URL('../../dist/cli/help.js', import.meta.url).href);
  const { createRoutes } = await import(new URL('../../dist/cli/routes.js', import.meta.url).href);
  const routes = Object.entries(createRoutes({ events: 'none' })).map(
    ([path, methods]) => `${Object.keys(methods).join(', ')} ${path}`,
  );
  const sections = {
    Entries: lists,
    Declarations: [...declarations].map(print).sort(),
    Command: [
      Object.keys(manifest.bin).join(),
      [...new Set(HELP.match(/--[a-z-]+(?= <|,| {2}|\n)/g))].join('\n'),
      routes.join('\n'),
    ],
  };
  return `${Object.entries(sections)
    .map(([title, parts]) => [`# ${title}`, ...parts].join('\n\n'))
    .join('\n\n')}\n`;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) writeFileSync(REPORT, await apiReport());

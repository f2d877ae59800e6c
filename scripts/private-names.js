// Finds the property names that the build may shorten: those that only the core declares and uses. A minifier cannot
// know which they are. `npm run api` updates private-names.json, and a test checks that each name there is still safe.
import { readFileSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Node, Project, SyntaxKind } from 'ts-morph';
import { REPORT } from './api-report.js';
import { root } from './run.js';
import { CORE, NAMES_FILE } from './shorten.js';

/** @param {Node} node */
const isInCore = (node) => CORE.test(relative(root, node.getSourceFile().getFilePath()).replaceAll('\\', '/'));

/**
 * An interface with the tag `@keepNames` describes data that is stored, or that code from elsewhere reads.
 * @param {Node} declaration
 */
const isKept = (declaration) =>
  declaration
    .getAncestors()
    .some((each) => Node.isInterfaceDeclaration(each) && each.getFullText().includes('@keepNames'));

/**
 * The declarations of the property that an identifier names: none if it is untyped, and `undefined` if it names none.
 * @param {import('ts-morph').Identifier} identifier
 */
function propertyOf(identifier) {
  const parent = identifier.getParentOrThrow();
  const owner = parent.getParent();
  const name = identifier.getText();
  /** @param {import('ts-morph').Type | undefined} type */
  const within = (type) =>
    (type?.isUnion() ? type.getUnionTypes() : [type]).flatMap(
      (each) => each?.getProperty(name)?.getDeclarations() ?? [],
    );

  if (Node.isBindingElement(parent) && Node.isObjectBindingPattern(owner) && !parent.getDotDotDotToken()) {
    return (parent.getPropertyNameNode() ?? parent.getNameNode()) === identifier ? within(owner.getType()) : undefined;
  }
  if (!Node.hasName(parent) || parent.getNameNode() !== identifier) return undefined;
  if (Node.isPropertyAccessExpression(parent)) return identifier.getSymbol()?.getDeclarations() ?? [];
  if (Node.isObjectLiteralExpression(owner)) return [parent, ...within(owner.getContextualType())];
  return Node.isPropertySignature(parent) || Node.isMethodSignature(parent) ? [parent] : undefined;
}

/** The most used come first, and get the shortest names. */
export function findPrivateNames() {
  const project = new Project({ tsConfigFilePath: join(root, 'tsconfig.json') });
  project.addSourceFilesFromTsConfig(join(root, 'tsconfig.node.json'));
  const taken = new Set(readFileSync(REPORT, 'utf8').match(/\w+(?=\??[:(<])/g));
  /** @type {Map<string, number>} */
  const uses = new Map();
  const declared = new Set();
  for (const file of project.getSourceFiles()) {
    const inCore = isInCore(file);
    for (const text of inCore ? file.getDescendantsOfKind(SyntaxKind.StringLiteral) : []) {
      // Text may be used as a name, as in `'ids' in change`, and is not shortened with it.
      if (!Node.isLiteralTypeNode(text.getParent())) taken.add(text.getLiteralText());
    }
    for (const identifier of file.getDescendantsOfKind(SyntaxKind.Identifier)) {
      const declarations = propertyOf(identifier);
      const name = identifier.getText();
      if (!declarations) continue;
      if (!inCore) {
        if (declarations.some(isInCore)) taken.add(name);
      } else if (declarations.length && declarations.every((each) => isInCore(each) && !isKept(each))) {
        uses.set(name, (uses.get(name) ?? 0) + 1);
        // A name that no interface has may belong to an object that is handed to the platform.
        if (declarations.some((each) => Node.isInterfaceDeclaration(each.getParent()))) declared.add(name);
      } else taken.add(name);
    }
  }
  const names = [...uses].filter(([name]) => declared.has(name) && !taken.has(name) && name.length > 2);
  return names.sort((a, b) => b[1] - a[1] || (a[0] < b[0] ? -1 : 1)).map(([name]) => name);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  writeFileSync(NAMES_FILE, `${JSON.stringify(findPrivateNames(), null, 2)}\n`);
}

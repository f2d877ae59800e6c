// Compares the version of a stored write with that of the code which is to send it.
import type { Version } from '../record/entry.js';

/** Only numbers have an order. A build with no version is older than any that has one. */
export const isFromNewerBuild = (stored: Version | undefined, own: Version | undefined): boolean =>
  stored !== undefined &&
  (own === undefined || (typeof stored === 'number' && typeof own === 'number' && stored > own));

interface Versioned<Input> {
  version?: Version | undefined;
  migrate?: ((input: never, version: never) => Input | undefined | PromiseLike<Input | undefined>) | undefined;
}

/** Rejects with a message for the failed write. */
export async function migrated<Input>(
  input: unknown,
  stored: Version | undefined,
  { version, migrate }: Versioned<Input>,
): Promise<Input> {
  const versions = `${stored === undefined ? 'no version' : `version ${stored}`} to version ${version}`;
  if (!migrate) throw new Error(`There is no \`migrate\` to take it from ${versions}.`);
  let result: Input | undefined;
  try {
    result = await migrate(input as never, stored as never);
  } catch (error) {
    throw new Error(`\`migrate\` could not take it from ${versions}: ${Object(error).message ?? error}`);
  }
  if (result === undefined && input !== undefined) throw new Error(`\`migrate\` gave nothing from ${versions}.`);
  return result as Input;
}

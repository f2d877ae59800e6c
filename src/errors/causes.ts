// Reads the errors that runtimes and drivers throw.

/** The `code` of whatever was thrown, as Node and database drivers set it. */
export const codeOf = (error: unknown): string => String((error as { code?: unknown } | undefined)?.code);

export const isQuotaError = (error: unknown): boolean => (error as Error | undefined)?.name === 'QuotaExceededError';

/** For `catch`: a file that is not there gives `undefined`. */
export function ifMissing(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error;
}

import { CacheError } from '../errors/cache-error.js';

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type Result<T> = { readonly value: T; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

/** A Standard Schema, as Zod, Valibot and ArkType make. */
export interface Schema<T = unknown> {
  readonly '~standard': { readonly validate: (value: unknown) => Result<T> | Promise<Result<T>> };
}

function outputOf(result: Result<unknown>): unknown {
  if (!result.issues) return result.value;
  const [{ message = '', path = [] } = {}] = result.issues;
  const steps = path.map((step) => `.${String(typeof step === 'object' ? step.key : step)}`);
  throw new CacheError('INVALID_VALUE', `value${steps.join('')} does not fit the schema: ${message}`, {
    cause: result.issues,
  });
}

/** The schema's output, in a promise only if the schema is asynchronous. Throws `INVALID_VALUE`. */
export function validate(schema: Schema, value: unknown): unknown {
  const result = schema['~standard'].validate(value);
  return 'then' in result ? result.then(outputOf) : outputOf(result);
}

export const ignore = (): void => {};

/** Like `Promise.all`, but it rejects only once all the work has ended, so that none lands after the next call. */
export async function allEnded<T>(work: Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

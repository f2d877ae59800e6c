let registry: FinalizationRegistry<() => void> | undefined;

/** For tidying up after an object that its user may simply drop. Where the runtime cannot tell, `run` never runs. */
export function onceCollected(object: object, run: () => void): void {
  if ('FinalizationRegistry' in globalThis) registry ??= new FinalizationRegistry((each) => each());
  registry?.register(object, run);
}

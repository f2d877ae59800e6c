// uPlot asks for this as soon as it is loaded, and jsdom has none. scripts/build/dashboard.js puts it in the global's place.
export const matchMedia = (query: string): EventTarget => globalThis.matchMedia?.(query) ?? new EventTarget();

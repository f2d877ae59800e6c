/** Picks the objects of a typical API response's size from the fields of GitHub's webhook payloads. */
export const objectsWithin = (payloads: unknown[]): unknown[] =>
  payloads
    .flatMap((payload) => Object.values(payload as object))
    .filter((field) => {
      const { length } = JSON.stringify(field);
      return length > 1000 && length < 5200;
    })
    .slice(0, 341);

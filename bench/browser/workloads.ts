// The data. The server gives each JSON file, so that parsing it is no part of loading the script.
import { objectsWithin } from '../api-objects.js';

export interface Workload {
  name: string;
  values: unknown[];
  /** For a burst of writes and one of reads. */
  targets?: number[];
}

const json = async (name: string) => (await fetch(`/data/${name}`)).json();

export async function payloads(): Promise<Workload> {
  const events: { examples: unknown[] }[] = await json('payloads');
  return { name: '329 payloads', values: events.flatMap(({ examples }) => examples) };
}

/** The repositories, issues and users inside the payloads: 341 of them, of 3.7 kB on average. */
export const apiObjects = async (): Promise<unknown[]> => objectsWithin((await payloads()).values);

export const smallValue = (i: number) => ({
  id: i,
  name: `User ${i}`,
  email: `user${i}@example.com`,
  active: i % 3 > 0,
  score: (i * 7919) % 1000,
  role: 'member',
});

export const richValues = (): unknown[] =>
  Array.from({ length: 300 }, (_, i) => ({
    id: BigInt(i),
    seen: new Set(['a', 'b', `${i}`]),
    byDay: new Map(
      Array.from({ length: 40 }, (_, day) => [day, { at: new Date(day * 864e5), ...smallValue(day + i) }]),
    ),
  }));

export async function otherWorkloads(): Promise<Workload[]> {
  const countries = await json('countries');
  const emoji: unknown[] = [...(await json('ja')), ...(await json('ru'))];
  return [
    { name: '10,000 values of 100 bytes', values: Array.from({ length: 10_000 }, (_, i) => smallValue(i)) },
    {
      name: '4 documents of 1.2 MB',
      values: Array.from({ length: 4 }, () => [countries, countries].map((all) => structuredClone(all))),
      targets: [1, 1],
    },
    {
      name: '200 pages of non-Latin text',
      values: Array.from({ length: 200 }, (_, i) => emoji.filter((_, n) => n % 200 === i)),
    },
    { name: '300 values of rich types', values: richValues(), targets: [1, 1] },
    {
      name: '100 × 32 kB of random bytes',
      values: Array.from({ length: 100 }, () => crypto.getRandomValues(new Uint8Array(32_000))),
      targets: [1, 1],
    },
  ];
}

const spell = (value: unknown): string =>
  JSON.stringify(value, function (this: Record<string, unknown>, name, each) {
    const raw = this[name];
    if (typeof raw === 'bigint' || raw instanceof Date) return [typeof raw, String(each)];
    if (raw instanceof Uint8Array) return raw.reduce((sum, byte) => (Math.imul(sum, 31) + byte) | 0, raw.length);
    return raw instanceof Map || raw instanceof Set ? [raw.constructor.name, ...raw] : each;
  });

/** Gives a check that throws unless it is given these values. */
export function equalTo(values: unknown[]): (read: unknown) => void {
  const expected = spell(values);
  return (read) => {
    if (spell(read) !== expected) throw new Error('A read gave a wrong value.');
  };
}

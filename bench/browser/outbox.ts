import { createOutbox } from 'stashline/outbox';
import { type Entrant, race } from '../race.js';
import { type Row, type Section, show } from '../rows.js';
import { readmeCache } from './readme-cache.js';
import { smallValue } from './workloads.js';

const SIZES = [10, 10_000];
const CALLS = 20;

/** A lane of `size` writes, whose server answers only when it is told to. */
async function backlog(size: number): Promise<Record<'add' | 'send', Entrant>> {
  let allowed = 0;
  let wake = (): void => {};
  async function send(): Promise<void> {
    while (!allowed) {
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
    }
    allowed--;
  }
  const outbox = createOutbox(readmeCache(`outbox-${size}`)(), { save: { send, timeout: '1h' } });
  await Promise.all(Array.from({ length: size }, (_, i) => outbox.add('save', smallValue(i))));

  async function addSome(): Promise<void> {
    for (let i = 0; i < CALLS; i++) await outbox.add('save', smallValue(i));
  }
  const sendSome = (): Promise<void> =>
    new Promise((resolve) => {
      let left = CALLS;
      const stop = outbox.on('done', () => --left || resolve(stop()));
      allowed = CALLS;
      wake();
    });
  return { add: { name: '', run: addSome, after: sendSome }, send: { name: '', before: addSome, run: sendSome } };
}

export const outbox: Section = async () => {
  const backlogs = [await backlog(SIZES[0]), await backlog(SIZES[1])];
  const rows: Row[] = [];
  for (const [step, work] of [
    ['add', 'Adding'],
    ['send', 'Sending'],
  ] as const) {
    const [few, many] = await race(
      backlogs.map((each) => each[step]),
      11,
    );
    rows.push({
      work: `${work} one write in an outbox, with 10 and 10,000 waiting`,
      ours: `${show(few, CALLS)}, ${show(many, CALLS)}`,
      beside: 'with 10 over with 10,000',
      ratio: few.median / many.median,
      target: 1 / 1.25,
    });
  }
  return rows;
};

// The worker's script. scripts/build/opfs-worker.js bundles it, as a file and as text for a page to start it from.
import { fail, storeError } from '../../../src/errors/cache-error.js';
import type { Item } from '../../../src/store/contract.js';
import { createEngine, type Engine } from '../engine/engine.js';
import { type Abilities, type Message, PROTOCOL, packErrors, type Request, type Settings } from '../protocol.js';
import { accessTo } from './access.js';
import { createTurns, type Turns } from './turns.js';

/** A smaller record is copied sooner than its buffer is handed over. */
const WORTH_A_TRANSFER = 32_768;

let engine: Engine;
let turns: Turns;

const post = (message: Message, transfer: Transferable[] = []): void => postMessage(message, { transfer });
const reply = (result?: unknown, transfer?: Transferable[]): void =>
  post({ type: 'reply', result: packErrors(result) }, transfer);
const refuse = (error: unknown): void => reply(storeError(error));

const largeBuffersOf = (items: (Partial<Item> | undefined)[]): ArrayBuffer[] =>
  items.flatMap((item) => (item?.bytes && item.bytes.length > WORTH_A_TRANSFER ? item.bytes.buffer : []));

async function open(protocol: number, { directory, budget }: Settings): Promise<Abilities> {
  if (protocol !== PROTOCOL) fail('STORE_FAILED', "The file at `workerUrl` is another version's: copy it again.");
  engine = createEngine(budget, post);
  turns = createTurns(engine, await accessTo(directory), (type) => post({ type }));
  return { canExpire: true };
}

function run({ name, args }: Extract<Request, { type: 'call' }>): void {
  try {
    const result = engine.call(name, args as never);
    reply(result, name === 'read' ? largeBuffersOf(result as Item[]) : []);
  } catch (error) {
    refuse(error);
  }
}

globalThis.onmessage = ({ data: request }: MessageEvent<Request>) => {
  if (request.type === 'open') open(request.protocol, request.settings).then(reply, refuse);
  else if (request.type === 'rest') turns.rest(reply);
  else turns.add({ run: () => run(request), refuse, isHidden: request.isHidden });
};

// The user's stars and notes, kept in memory. A request whose `Idempotency-Key` has been seen gets its first answer again.
import type { IncomingMessage } from 'node:http';
import { json } from 'node:stream/consumers';
import type { Notebook } from '../app/notebook.js';

export type Answer = [status: number, body: unknown];

const LONGEST_NOTE = 200;

const notebook: Notebook = {
  stars: ['pull_request'],
  notes: [{ id: 1, event: 'issues', text: 'Sent when an issue is opened, edited or closed.' }],
};
const answers = new Map<unknown, Answer>();

function edit(method: string | undefined, [kind, name]: string[], body: Record<string, unknown>): Answer {
  if (kind === 'stars') {
    notebook.stars = [...notebook.stars.filter((each) => each !== name), ...(body.isStarred ? [name] : [])];
    return [200, {}];
  }
  if (method === 'DELETE') {
    notebook.notes = notebook.notes.filter(({ id }) => `${id}` !== name);
    return [200, {}];
  }
  const text = String(body.text);
  if (text.length > LONGEST_NOTE) return [422, { problem: `A note may have ${LONGEST_NOTE} characters at most.` }];
  if (method === 'POST') {
    const note = { id: Date.now() * 1000 + (answers.size % 1000), event: String(body.event), text };
    notebook.notes.push(note);
    return [201, note];
  }
  const note = notebook.notes.find(({ id }) => `${id}` === name);
  return note ? [200, Object.assign(note, { text })] : [404, { problem: 'That note has been deleted.' }];
}

export async function answerNotebook(request: IncomingMessage, path: string): Promise<Answer> {
  const { method, headers } = request;
  if (method === 'GET') return [200, notebook];
  const body = Object(await json(request));
  const key = headers['idempotency-key'] ?? Symbol();
  const refusal: Answer | undefined = headers['x-refuse']
    ? [403, { problem: 'The server is refusing edits.' }]
    : undefined;
  const answer = answers.get(key) ?? refusal ?? edit(method, path.split('/').slice(3), body);
  if (answer[0] < 400) answers.set(key, answer);
  return answer;
}

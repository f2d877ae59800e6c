// Tells a GraphQL read from a write, and an answer from a failure, as both come with one method and status.
import { textDecoder } from '../../runtime/globals.js';

/** Text, comments, names and brackets. Text that is never closed runs to the end, so nothing is scanned twice. */
const TOKEN = /"""(?:\\"""|[\s\S])*?(?:"""|$)|"(?:\\.|[^"\\\n\r])*"?|#[^\n\r]*|\w+|[{}()]/g;
const WRITES = ['mutation', 'subscription'];

/** Whether the document has a write that could be run: the one of that name, or with no name, any. */
function hasWrite(document: string, operationName: unknown): boolean {
  const definitions: string[][] = [[]];
  let depth = 0;
  for (const [token] of document.matchAll(TOKEN)) {
    if (token === '{' || token === '(') depth++;
    else if (token === '}' || token === ')') {
      if (--depth < 0) return true;
      if (!depth && token === '}') definitions.push([]);
    } else if (!depth && /^\w/.test(token)) definitions[definitions.length - 1].push(token);
  }
  const chosen = definitions.filter(([type, name]) => operationName && type !== 'fragment' && name === operationName);
  return (chosen.length ? chosen : definitions).some(([type]) => WRITES.includes(type));
}

function jsonOf(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** For a body of a shape that is not known, the word may stand anywhere but in a name. */
const mentionsWrite = (text: string): boolean =>
  /(^|\W|\\[nrt])(mutation|subscription)\b|"(persistedQuery|documentId|doc_id)"/.test(text);

function isWrite(call: unknown): boolean {
  const fields = Object(call);
  if (typeof fields.query === 'string' && fields.query) return hasWrite(fields.query, fields.operationName);
  // A persisted query does not show its kind.
  return 'operationName' in fields || ('variables' in fields && 'id' in fields) || mentionsWrite(JSON.stringify(call));
}

/** What `post: true` asks of a POST. Where the body leaves any doubt, it is taken for a write. */
export function isRead({ headers }: Pick<Request, 'headers'>, body: string): boolean {
  const type = headers.get('content-type') ?? '';
  const json = jsonOf(body);
  if (json !== undefined) return ![json].flat().some(isWrite);
  if (/^application\/graphql/i.test(type)) return !hasWrite(body, undefined);
  if (/^application\/x-www-form-urlencoded/i.test(type)) return !isWrite(Object.fromEntries(new URLSearchParams(body)));
  return !mentionsWrite(body);
}

/** Whether a GET carries a GraphQL operation. */
export function isGraphqlUrl(url: string): boolean {
  const parameters = new URL(url).searchParams;
  return /\{.*\}/s.test(parameters.get('query') ?? '') || /persistedQuery/.test(parameters.get('extensions') ?? '');
}

/** Whether a GraphQL or JSON-RPC reply, or any in a batch, reports a failure. */
export function reportsErrors(body: Uint8Array): boolean {
  const text = textDecoder().decode(body);
  const hasFailed = ({ errors, error, jsonrpc }: Record<string, unknown>): boolean =>
    (Array.isArray(errors) && errors.length > 0) || !!(jsonrpc && error);
  return text.includes('"error') && [jsonOf(text)].flat().some((each) => hasFailed(Object(each)));
}

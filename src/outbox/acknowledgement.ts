// Whether an answer says that the server has taken the write.
import { hasMethods } from '../options/parse.js';
import { isSignInPage } from './sign-in.js';
import type { Expect } from './types.js';

/** Of a page that came in place of an acknowledgement, this many characters are kept for the app to see. */
const KEPT_OF_A_PAGE = 2000;

const REDIRECTS = [301, 302, 307, 308];

/** Like the errors of axios and ky. */
export interface Refusal extends Error {
  response?: Response;
  status?: number;
  body?: unknown;
  /** Set where something other than the app's server seems to have answered, such as a sign-in page or a portal. */
  isFromElsewhere?: boolean;
}

function fromElsewhere(why: string, response: Response | undefined, body: unknown): Refusal {
  const error = new Error(`The server has not acknowledged this write: ${why}.`);
  const kept = typeof body === 'string' ? body.slice(0, KEPT_OF_A_PAGE) : body;
  return Object.assign(error, { isFromElsewhere: true, body: kept }, response && { response, status: response.status });
}

function parse(text: string): [body: unknown, isJson: boolean] {
  try {
    return [JSON.parse(text), true];
  } catch {
    return [text || undefined, false];
  }
}

/** The result that an answer stands for. For any other answer, it throws a `Refusal`. */
export async function resultOf(answer: unknown, expect: Expect | undefined): Promise<unknown> {
  if (!hasMethods(answer, 'text', 'clone')) {
    // A client such as axios gives the text of a body that it could not parse.
    const isPage = expect === 'json' && typeof answer === 'string' && /^\s*</.test(answer);
    if (isPage) throw fromElsewhere('the answer is not JSON', undefined, answer);
    return answer;
  }
  const response = answer as Response;
  if (response.type === 'error') throw new TypeError('The network failed.');
  // A redirect that was not followed may lead to a login. Only 303 says that the work was done.
  const status = response.type === 'opaqueredirect' ? 302 : response.status;
  const isTaken = status < 300 || status === 303;
  const check = isTaken && typeof expect === 'function' ? expect : undefined;
  const copy = check && response.clone();
  const text = await response.text();
  const [body, isJson] = parse(text);

  if (check && copy) {
    if (await check(copy)) return body;
    throw fromElsewhere('`expect` refused the answer', response, body);
  }
  const destination = response.redirected ? response.url : status >= 300 && status < 400 && locationOf(response);
  if (destination && status < 500 && isSignInPage(destination, isJson ? undefined : text)) {
    throw fromElsewhere('it was redirected to a sign-in page', response, body);
  }
  if (isTaken && expect && !isJson && text.trim()) throw fromElsewhere('the answer is not JSON', response, body);
  if (isTaken) return body;
  if (expect && REDIRECTS.includes(status)) throw fromElsewhere('it was redirected', response, body);
  throw Object.assign(new Error(`The server answered ${status}.`), { response, status, body });
}

const locationOf = ({ headers }: Response): string | null | undefined => headers?.get('location');

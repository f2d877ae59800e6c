/**
 * Reads a request's body. WebKit can send a form that has a file, but lets no script read it. So a form is read from a
 * clone, and if that fails, this gives nothing and the request can still be sent.
 */
export async function unlessUnreadable<T>(
  request: Request,
  read: (request: Request) => Promise<T>,
): Promise<T | undefined> {
  if (!request.headers.get('content-type')?.startsWith('multipart/')) return read(request);
  return read(request.clone()).catch(() => undefined);
}

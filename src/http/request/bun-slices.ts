// Bun sends a slice of a file as a 206 only if nobody has looked at its Response's headers, which a cache must do.

export async function withSliceStatus(response: Response): Promise<Response> {
  const { Bun } = Object(globalThis);
  const description = response?.status === 200 ? Bun.inspect(response) : '';
  if (!description.includes('FileRef (')) return response;
  // This reads nothing.
  const slice = await response.clone().blob();
  const { name } = slice as File;
  if (!name || !slice.size || slice.size >= Bun.file(name).size) return response;

  const start = Number(/offset: (\d+)\s*}\s*}$/.exec(description)?.[1] ?? 0);
  const headers = new Headers(response.headers);
  headers.set('content-range', `bytes ${start}-${start + slice.size - 1}/*`);
  return new Response(slice, { status: 206, headers });
}

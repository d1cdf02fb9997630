// Bun gives a reply that is made from a file its status and its range only as it sends it. That is lost if the body
// is read, and for a slice even if the headers are.

interface BunFile extends Blob {
  readonly name?: string
  exists(): Promise<boolean>
}

interface BunGlobal {
  inspect(value: unknown): string
  file(path: string): BunFile
}

const bun = (globalThis as { Bun?: BunGlobal }).Bun

/** The response to send in this one's place, with its body unread, if it is a file whose status Bun must decide. */
export async function fileLeftToBun(request: Request, response: Response): Promise<Response | undefined> {
  // Nothing else tells a file from a stream without reading it.
  if (!bun || response.status !== 200 || !/^ {2}FileRef\b/m.test(bun.inspect(response))) return undefined
  const file = (await response.clone().blob()) as BunFile
  const whole = file.name === undefined ? undefined : bun.file(file.name)
  const isWholeFile = whole !== undefined && (await whole.exists()) && whole.size === file.size
  if (isWholeFile) return request.headers.has('range') ? response : undefined
  const hasOwnHeaders = [...response.headers].some(([name, value]) => name !== 'content-type' || value !== file.type)
  return hasOwnHeaders ? response : new Response(file)
}

/** The part of Hono's context that the middleware uses. */
export interface HonoContext {
  readonly req: { raw: Request }
  res: Response
}

/** An error page or a redirect. A Response with the same status may be made from a clone of the encoded one. */
function isOtherBody(next: Response, encoded: Response): boolean {
  if (next.status === encoded.status && next.status < 400) return false
  return !encoded.bodyUsed && !encoded.body?.locked && next.body !== encoded.body
}

/** Hono copies a response's headers onto one that replaces it. Those of an encoded body would make another unreadable. */
export function watchForReplacement(context: HonoContext): void {
  const prototype = Object.getPrototypeOf(context) as object
  if (!('res' in prototype)) return
  const get = (): Response => Reflect.get(prototype, 'res', context) as Response
  function set(next: Response | undefined): void {
    const present = get()
    if (next && present.headers.has('content-encoding') && isOtherBody(next, present)) {
      // `c.text()` and its like have copied the headers already.
      for (const { headers } of next.headers.has('content-encoding') ? [present, next] : [present]) {
        headers.delete('content-encoding')
        headers.delete('content-length')
      }
      present.body?.cancel().catch(() => {})
    }
    Reflect.set(prototype, 'res', next, context)
    if (!next) Reflect.deleteProperty(context, 'res')
  }
  Object.defineProperty(context, 'res', { get, set, configurable: true })
}

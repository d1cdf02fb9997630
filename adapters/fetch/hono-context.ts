/** The part of Hono's context that the middleware uses. */
export interface HonoContext {
  readonly req: { raw: Request }
  res: Response
}

const errorOf = (context: HonoContext): unknown => Reflect.get(context, 'error')

/**
 * Hono copies a response's headers onto one that replaces it, and those of an encoded body make another unreadable.
 * An error page and a reply with no body are sure to be others. Anything else may be a clone of the encoded one.
 */
export function watchForReplacement(context: HonoContext): void {
  const prototype = Object.getPrototypeOf(context) as object
  if (!('res' in prototype)) return
  const earlierError = errorOf(context)
  const get = (): Response => Reflect.get(prototype, 'res', context) as Response
  function set(next: Response | undefined): void {
    if (next && (errorOf(context) !== earlierError || next.body === null)) {
      // `c.text()` and its like have copied the headers already.
      for (const { headers } of [get(), next].filter((one) => one.headers.has('content-encoding'))) {
        headers.delete('content-encoding')
        headers.delete('content-length')
      }
      get()
        .body?.cancel()
        .catch(() => {})
    }
    Reflect.set(prototype, 'res', next, context)
    if (!next) Reflect.deleteProperty(context, 'res')
  }
  Object.defineProperty(context, 'res', { get, set, configurable: true })
}

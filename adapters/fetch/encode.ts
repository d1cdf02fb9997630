import type { Controls } from '../../src/response/compressor.js'
import type { HonoContext } from './hono-context.js'

export interface Encode extends Controls {
  (request: Request, response: Response): Promise<Response>
  /** Wraps a whole handler, which then sees bare entity tags, and does not run for a 406 or a dictionary file. */
  wrap<Rest extends unknown[]>(
    handler: (request: Request, ...rest: Rest) => Response | Promise<Response>,
  ): (request: Request, ...rest: Rest) => Promise<Response>
  /** Bun's handlers give nothing back for a request that they have upgraded. */
  wrap<Rest extends unknown[]>(
    handler: (request: Request, ...rest: Rest) => Response | undefined | Promise<Response | undefined>,
  ): (request: Request, ...rest: Rest) => Promise<Response | undefined>
  /** The same as Hono middleware: `app.use(encode.hono)`. */
  hono(context: HonoContext, next: () => Promise<void>): Promise<void>
}

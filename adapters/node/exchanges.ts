// Starts the exchange for a request and response of Node's. The middleware and `attach` both come through here.
import type { IncomingMessage, ServerResponse } from 'node:http'
import { type NodeRequest, type NodeResponse, requestFacts } from '../../src/http/node-messages.js'
import { resolveSettings } from '../../src/options/settings.js'
import { type Controls, createCompressor } from '../../src/response/compressor.js'
import type { Exchange } from '../../src/response/exchange.js'
import type { Filter } from '../../src/response/node/filter.js'
import { type CompressionOptions, fromCompression } from '../compat/compression.js'

export interface ExchangeOptions extends CompressionOptions {
  /**
   * Decides whether a response is compressed, in the place of the test of its media type.
   * @default undefined
   */
  filter?(req: IncomingMessage, res: ServerResponse): boolean
}

export interface Exchanges {
  begin(req: NodeRequest, res: NodeResponse): Exchange
  /** The user's filter, if there is one. */
  filterFor(req: NodeRequest, res: NodeResponse): Filter | undefined
  readonly controls: Controls
}

export function createExchanges(options: ExchangeOptions): Exchanges {
  const { options: core, assumedEncoding } = fromCompression(options)
  const compressor = createCompressor(resolveSettings(core))
  const { filter } = options
  const assumeEncoding = (header: string | undefined): string => header ?? assumedEncoding

  return {
    controls: compressor.controls,
    begin(req, res) {
      const request = requestFacts(req, res)
      if (assumedEncoding !== 'identity') request.assumeEncoding = assumeEncoding
      return compressor.begin(request)
    },
    filterFor: (req, res) =>
      filter ? () => Boolean(filter(req as IncomingMessage, res as ServerResponse)) : undefined,
  }
}

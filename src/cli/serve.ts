import { once } from 'node:events'
import { stat } from 'node:fs/promises'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import { type AddressInfo, isIPv6 } from 'node:net'
import { compress } from '../../adapters/express/compress.js'
import { serveStatic } from '../../adapters/express/static.js'
import { messageOf, WirepressError } from '../base/errors.js'
import { errorCodeOf, fileError } from '../base/files.js'
import { type Method, sendReply } from '../http/node-messages.js'
import { plainReply } from '../http/reply.js'
import { count, printable } from '../base/printing.js'
import { type Command, onlyFolder, readArguments, usageError } from './command.js'

/** It wraps the response before the middleware does, and so sees the bytes that go out. */
function logWhenDone(req: IncomingMessage, res: ServerResponse): void {
  let bytes = 0
  const methods = res as unknown as Record<'write' | 'end', Method>
  for (const name of ['write', 'end'] as const) {
    const inner = methods[name]
    methods[name] = (chunk, ...rest) => {
      if (Buffer.isBuffer(chunk) && req.method !== 'HEAD') bytes += chunk.length
      return inner.call(res, chunk, ...rest)
    }
  }
  res.once('close', () => {
    const coding = String(res.getHeader('content-encoding') ?? 'identity')
    console.log(
      `${res.statusCode} ${coding.padEnd(8)} ${count(bytes).padStart(11)} bytes  ${req.method} ${printable(req.url ?? '')}`,
    )
  })
}

export const serve: Command = {
  summary: 'Serve a folder, with its variants and deltas',
  help: `Usage: wirepress serve <dir> [--port N] [--host H] [--fallback <file>] [--compressed-only]

      --port N           The port (default 3000; 0 picks a free one)
      --host H           The address to listen on (default 127.0.0.1)
      --fallback <file>  The page for navigations that match no file, in a single-page app
      --compressed-only  Serve files whose originals have been deleted`,

  async run(args) {
    const { values, positionals } = readArguments(args, {
      port: { type: 'string' },
      host: { type: 'string' },
      fallback: { type: 'string' },
      'compressed-only': { type: 'boolean' },
    })
    const { port = '3000', fallback } = values
    const host = values.host || '127.0.0.1'
    if (!/^\d+$/.test(port) || Number(port) > 65_535)
      throw usageError(`--port must be a number from 0 to 65535, not "${port}".`)
    const folder = onlyFolder(positionals)
    await stat(folder).catch((error: unknown) => Promise.reject(fileError('serve', folder, error)))
    const files = serveStatic(folder, { fallback, compressedOnly: values['compressed-only'] })
    const encode = compress()
    const server = createServer((req, res) => {
      logWhenDone(req, res)
      const unanswered = (error?: unknown): void => {
        if (error) console.error(`wirepress: ${printable(messageOf(error))}`)
        sendReply(res, error ? plainReply(500, 'Internal Server Error', {}) : plainReply(404, 'Not Found', {}))
      }
      encode(req, res, () => files(req, res, unanswered))
    })
    await once(server.listen(Number(port), host), 'listening').catch((error: unknown) => {
      const reason =
        errorCodeOf(error) === 'EADDRINUSE' ? 'it is in use. Choose another with --port.' : messageOf(error)
      throw new WirepressError('WIREPRESS_CANNOT_LISTEN', `Cannot listen on port ${port} of ${host}: ${reason}`)
    })
    console.log(
      `Serving ${printable(folder)} at http://${isIPv6(host) ? `[${host}]` : host}:${(server.address() as AddressInfo).port}/`,
    )
  },
}

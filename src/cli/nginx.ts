import { resolve } from 'node:path'
import { count, printable } from '../base/printing.js'
import { writeNginxConfig } from '../static/nginx/write.js'
import { type Command, onlyFolder, readArguments, usageError } from './command.js'

export const nginx: Command = {
  summary: 'Write the configuration with which nginx serves a precompressed folder',
  help: `Usage: wirepress nginx <dir> --out <folder> [--prefix /] [--fallback index.html]

      --out <folder>      Where to write http.conf and server.conf
      --prefix <path>     The URL path at which <dir> is served (default: /)
      --fallback <file>   The page for navigations that match no file

Run it after "wirepress precompress", with <dir> at the path where nginx will read it.`,

  async run(args) {
    const { values, positionals } = readArguments(args, {
      out: { type: 'string', short: 'o' },
      prefix: { type: 'string' },
      fallback: { type: 'string' },
    })
    const dir = onlyFolder(positionals)
    const { out, prefix = '/', fallback } = values
    if (!out) throw usageError('Name a folder for the configuration with --out.')
    const files = await writeNginxConfig(dir, { out, prefix, fallback })
    const lines = [
      `Files: ${count(files)}. Add these lines to nginx's configuration once, and reload it at each deploy.`,
      `  In the http block:   include ${JSON.stringify(resolve(out, 'http.conf'))};`,
      `  In a server block:   include ${JSON.stringify(resolve(out, 'server.conf'))};`,
    ]
    console.log(lines.map(printable).join('\n'))
  },
}

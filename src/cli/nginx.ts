import { resolve } from 'node:path'
import { count, printable } from '../base/printing.js'
import type { Folder } from '../static/nginx/folder.js'
import { writeNginxConfig } from '../static/nginx/write.js'
import { type Command, onlyFolder, readArguments, usageError } from './command.js'

function sentAsTheyAre(paths: readonly string[], reason: string): string[] {
  if (paths.length === 0) return []
  const others = paths.length > 1 ? ` and ${count(paths.length - 1)} more` : ''
  return [`Note: "${paths[0]}"${others} will be sent with no variant: ${reason}.`]
}

function notesOn({ withIncludes, notUtf8, hasTwinsOrRedirects }: Folder): string[] {
  const leftOut =
    'Note: twins and redirects are left out, since their URLs would escape your rules for the files. ' +
    'For nginx, build without --unhashed and --redirect-above, or proxy to serveStatic.'
  return [
    ...(hasTwinsOrRedirects ? [leftOut] : []),
    ...sentAsTheyAre(withIncludes, 'nginx may have to fill in server-side includes'),
    ...sentAsTheyAre(notUtf8, 'the text is not UTF-8, so it needs your own charset'),
  ]
}

export const nginx: Command = {
  summary: 'Write the configuration with which nginx serves a precompressed folder',
  help: `Usage: wirepress nginx <dir> --out <folder> [options]

      --out <folder>      Where to write http.conf, server.conf and location.conf
      --prefix <path>     The URL path at which <dir> is served (default: /)
      --fallback <file>   The page for navigations that match no file
      --max-age <time>    The lifetime of every file, such as 1y (default: 30d for hashed names, else 0)
      --immutable         Add "immutable" to the lifetime
      --exclude <glob>    Files to send with no variant, such as those that sub_filter changes. May be repeated
      --brotli-module     Keep the brotli module off the variants, if you have "brotli_types *"

Run it after "wirepress precompress", with <dir> at the path where nginx will read it.
<dir> may be a subfolder of the folder that was compressed.`,

  async run(args) {
    const { values, positionals } = readArguments(args, {
      out: { type: 'string', short: 'o' },
      prefix: { type: 'string' },
      fallback: { type: 'string' },
      'max-age': { type: 'string' },
      immutable: { type: 'boolean' },
      exclude: { type: 'string', multiple: true },
      'brotli-module': { type: 'boolean' },
    })
    const dir = onlyFolder(positionals)
    const { out, prefix = '/', fallback, 'max-age': maxAge, immutable, exclude } = values
    if (!out) throw usageError('Name a folder for the configuration with --out.')
    // Elsewhere a bare number is milliseconds, and to a user of nginx it is seconds.
    if (maxAge !== undefined && /^[\d.]*[1-9][\d.]*$/.test(maxAge))
      throw usageError(`--max-age needs a unit, as in ${maxAge}s or 1y.`)
    const hasBrotliModule = values['brotli-module'] ?? false
    const folder = await writeNginxConfig(dir, { out, prefix, fallback, maxAge, immutable, exclude, hasBrotliModule })
    for (const note of notesOn(folder)) console.error(printable(note))
    const include = (name: string): string => `include ${JSON.stringify(resolve(out, name))};`
    const lines = [
      `Files: ${count(folder.files.length)}. Add these lines to nginx's configuration once, and reload it at each deploy.`,
      `  In the http block:             ${include('http.conf')}`,
      `  In a server block:             ${include('server.conf')}`,
      `  Or first in your own location: ${include('location.conf')}`,
      'The last two hold add_header lines, so repeat beside them any add_header that stands in an outer block.',
      ...(prefix === '/'
        ? []
        : [
            `Like any location for ${prefix}, server.conf outranks the rules in your "location /" and in others for shorter paths.`,
          ]),
    ]
    console.log(lines.map(printable).join('\n'))
  },
}

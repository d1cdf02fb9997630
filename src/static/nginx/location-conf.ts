// The lines that make a location send variants. They name no file, so they never change which location a request gets.
import { HEADER_LINES } from './header-maps.js'
import type { Site } from './site.js'
import { literal } from './syntax.js'

/** A user's list of `*` would have nginx compress the variants too. */
export function filterLines({ types, hasBrotliModule }: Site): string[] {
  const modules = hasBrotliModule ? ['gzip', 'brotli'] : ['gzip']
  return modules.map((name) => `${name}_types ${types.compressible()};`)
}

/**
 * A variant is chosen by `try_files`, which runs after the access rules, so those see the path that was asked for.
 * An `if` that matches turns `try_files` off, and nginx then answers as it would by itself.
 * `pages` is the named location that sends pages, if there is one.
 */
export function sendingLines(site: Site, pages = ''): string[] {
  const { prefix, fallback, types } = site
  return [
    types.table(),
    ...filterLines(site),
    '# Only a request that try_files has sent round again matches here, so it has passed the access rules.',
    'if ($wp2_passed = $wp2_detour) { return 304; }',
    'set $wp2_turn 0;',
    `set $wp2_record $${site.name}_file;`,
    'set $wp2_uri $wp2_unpack;',
    'set $wp2_asked $uri;',
    `set $wp2_deltas $${site.name}_delta;`,
    `set $wp2_fallback ${literal(fallback === undefined ? '' : `${prefix}/${fallback}`)};`,
    `set $wp2_pages "${pages}";`,
    'if (!-e $wp2_needed) { set $wp2_uri ""; }',
    ...(fallback === undefined ? [] : ['if (-f "$request_filename/index.html") { }']),
    'try_files $wp2_base$wp2_best $wp2_base $wp2_folder/ $wp2_last;',
  ]
}

export function locationConf(site: Site): string {
  const lines = [
    '# Written by "wirepress nginx". Include it in a location that has no try_files, and write it again at each deploy.',
    ...sendingLines(site),
    ...HEADER_LINES,
  ]
  return `${lines.join('\n')}\n`
}

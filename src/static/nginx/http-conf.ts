// The part for nginx's http block. It only defines variables.
import { CHOICE_MAPS } from './choice-maps.js'
import { HEADER_MAPS } from './header-maps.js'
import { siteTables, UNPACK } from './records.js'
import type { Site } from './site.js'
import { DOLLAR, escapeRegExp, map } from './syntax.js'

/** What a location sets. Without a map, nginx would warn of each request that reads one before that. */
const STATE = ['record', 'uri', 'asked', 'deltas', 'fallback', 'pages']

export function httpConf(site: Site): string {
  const blocks = [
    '# Written by "wirepress nginx". Include it in the http block, and write it again at each deploy.',
    DOLLAR,
    STATE.map((name) => `map "" $wp2_${name} { }`).join('\n'),
    UNPACK,
    ...CHOICE_MAPS,
    ...HEADER_MAPS,
    map('$uri', `$${site.name}_path`, { [`~(?s)^${escapeRegExp(site.prefix)}(?<wp2_found>/.*)`]: '$wp2_found' }),
    ...siteTables(site),
  ]
  return `${blocks.join('\n\n')}\n`
}

// The maps that choose what a request is answered with. They are the same for every site.
//
// A map reads several fields from one string. Text from the client could forge the fields after it, and so choose a file
// behind the access rules. So a header is first reduced to a value of a known form, or else stands last.
import { cachedMap, map, type Rules } from './syntax.js'

/** nginx takes it for a path that no location and no file has. */
export const NOWHERE = 'wirepress-not-found'
const CODINGS_BY_EXTENSION = { br: 'br', zst: 'zstd', gz: '(?:x-)?gzip', dcb: 'dcb', dcz: 'dcz' }
export const VARIANT_EXTENSIONS: readonly string[] = Object.keys(CODINGS_BY_EXTENSION)

/** 1 if the client takes the coding at full weight, 2 if at a lower one, and 0 if not at all. */
function weightRules(coding: string): Rules {
  return {
    [`~*(?:^|,)\\s*${coding}\\s*;\\s*q=0(?:\\.0*)?\\s*(?:,|$)`]: '0',
    [`~*(?:^|,)\\s*${coding}\\s*;\\s*q=0\\.\\d`]: '2',
    [`~*(?:^|,)\\s*${coding}\\s*(?:;\\s*q=1(?:\\.0*)?\\s*)?(?:,|$)`]: '1',
  }
}

const WEIGHT_MAPS = Object.entries(CODINGS_BY_EXTENSION).map(([extension, coding]) =>
  cachedMap('$http_accept_encoding', `$wp2_${extension}`, {
    ...weightRules(coding),
    // Clients that send a wildcard are seldom able to decode more than gzip.
    ...(extension === 'gz' && weightRules('\\*')),
    default: '0',
  }),
)

const WEIGHTS = VARIANT_EXTENSIONS.map((extension) => `,${extension}=$wp2_${extension}`)

const firstTakenAt = (weight: number): string =>
  `~^1\\|1\\|(?:[^|]*?,)??(?<wp2_found>(?:\\.\\w{64})?\\.(${VARIANT_EXTENSIONS.join('|')})),[^|]*\\|.*,\\2=${weight}`

export const CHOICE_MAPS: readonly string[] = [
  ...WEIGHT_MAPS,

  '# RFC 9842, 9.3.3: no delta for a page on another origin that may not read the response.',
  cachedMap('$http_sec_fetch_site|$http_sec_fetch_mode', '$wp2_claim', {
    '~^(?:same-origin)?\\||\\|(?:navigate|same-origin)?$': '$http_available_dictionary',
  }),
  cachedMap('$wp2_claim', '$wp2_offer', { '~^:[A-Za-z0-9+/]{43}=:\\z': '$wp2_claim' }),
  map('$wp2_offer', '$wp2_wanted', { '': '', default: '$uri' }),
  map('$wp2_deltas|$wp2_offer', '$wp2_usable', { '~(:[^:]{44}:)(?<wp2_found>[^:|]+)[^|]*\\|\\1$': '$wp2_found' }),

  `# 1 if this is a GET or HEAD for the path that was looked up. An error page has a status already, a subrequest has no
# length, and a file that an upstream named has the type that it gave. All those get the original.`,
  map('$request_method $status $request_length $upstream_addr$upstream_cache_status|$wp2_uri//$uri', '$wp2_direct', {
    '~(?s)^(?:GET|HEAD) 000 [1-9]\\d* \\|(/.*?)//\\1\\z': '1',
  }),

  '# The suffix of the smallest variant that the client takes. A range comes from the original.',
  cachedMap('$http_range', '$wp2_whole', { '': '1', default: '0' }),
  map(`$wp2_whole|$wp2_direct|$wp2_usable$wp2_variants|${WEIGHTS.join('')}`, '$wp2_best', {
    [firstTakenAt(1)]: '$wp2_found',
    [firstTakenAt(2)]: '$wp2_found',
  }),

  `# The tag that the client holds, if it is one of ours for this very content. A 304 takes a second round through the
# server's rewrites, so it is only for a path that those have left alone.`,
  map('$wp2_tag $uri $request_uri $http_if_none_match', '$wp2_held', {
    '~^(\\w+) (?|(\\S+) \\2|(\\S*/)index\\.html \\2)(?:\\?\\S*)? .*?(?<wp2_found>(?:W/)?"\\1-\\w+")': '$wp2_found',
  }),
  cachedMap('$http_sec_fetch_mode $http_accept', '$wp2_visit', { '~^navigate |text/html': '1' }),

  '# Why the request is not to be answered from the file that its path names.',
  map('$wp2_kind|$wp2_direct|$wp2_held|$wp2_pages$wp2_best|$wp2_visit$wp2_fallback|$uri', '$wp2_detour', {
    '~^orphan\\|': 'orphan',
    '~^\\w+\\|1\\|[^|]+\\|[^?]*$': 'unchanged',
    '~^page\\|1\\|\\|@\\w+\\.': 'page',
    '~^\\|1\\|\\|[^|]*\\|1/': 'fallback',
    default: 'none',
  }),

  "# Under an alias, try_files cuts the location's path from the front of what it is given. This is that path.",
  map('$document_root\\n$request_filename\\n$uri', '$wp2_cut', {
    '~^(.*+)\\n\\1(.*+)\\n(?<wp2_found>.*?)\\2\\z': '$wp2_found',
  }),
  '# What try_files is given. No file has a slash at the end of its name.',
  map('$wp2_detour', '$wp2_base', { none: '$uri', fallback: '$uri', default: '$uri/' }),
  map('$wp2_detour$uri', '$wp2_folder', { '~(?s)^fallback.*/\\z': NOWHERE, default: '$uri' }),
  map('$wp2_detour', '$wp2_last', {
    // Only try_files reads this map, so $wp2_passed says that the access rules have been passed.
    '~^(?<wp2_passed>unchanged)': '$wp2_cut$uri$is_args$args',
    page: '$wp2_pages',
    fallback: '$wp2_cut$wp2_fallback$is_args$args',
    default: NOWHERE,
  }),
  map('$wp2_detour', '$wp2_needed', { fallback: '/', default: '$request_filename' }),
]

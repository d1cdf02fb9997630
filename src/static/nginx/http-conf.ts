// The part for nginx's http block: maps that read a request's headers and choose among a file's variants.
// Each file's location lists its variants in `@variants`, the smallest first, as "coding dictionary suffix,".
import { escapeRegExp, quoted, type Variables } from './syntax.js'

function map(source: string, target: string, rules: [pattern: string, value: string][], fallback = ''): string {
  const lines = rules.map(([pattern, value]) => `    ${quoted(`~${pattern}`)} "${value}";`)
  // An internal redirect, as to an index file, must work each of these out again.
  return [`map "${source}" @${target} {`, '    volatile;', `    default "${fallback}";`, ...lines, '}'].join('\n')
}

/** 1 if the client takes the coding at full weight, 2 if at a lower one, and 0 if not at all. */
function weightMap(coding: string): string {
  const rulesFor = (name: string): [string, string][] => [
    [`*(?:^|,)\\s*${name}\\s*;\\s*q=0(?:\\.0*)?\\s*(?:,|$)`, '0'],
    [`*(?:^|,)\\s*${name}\\s*;\\s*q=0\\.\\d`, '2'],
    [`*(?:^|,)\\s*${name}\\s*(?:;\\s*q=1(?:\\.0*)?\\s*)?(?:,|$)`, '1'],
  ]
  // Clients that send a wildcard are seldom able to decode more than gzip.
  const named = rulesFor(coding === 'gzip' ? '(?:x-)?gzip' : coding)
  return map('$http_accept_encoding', coding, coding === 'gzip' ? [...named, ...rulesFor('\\*')] : named, '0')
}

/** The suffix of the first of the file's variants that the client takes. A range comes from the original. */
function choiceMap(target: string, taken: string): string {
  const rules = ['1', '2'].map((weight): [string, string] => [
    `^\\|(?:[^|]*?,)??(\\w+ \\S+) (?<wp_suffix>[.\\w]+),[^|]*\\|.*,\\1=${weight},`,
    '$wp_suffix',
  ])
  return map(`$http_range|@variants|${taken}`, target, rules)
}

const PLAIN = ',br -=@br,zstd -=@zstd,gzip -=@gzip,'
const DELTAS = ',dcb @dictionary=@dcb,dcz @dictionary=@dcz'
const ID = '[0-9a-f]{10}'

export function httpConf(variables: Variables, prefix: string): string {
  const blocks = [
    '# Written by "wirepress nginx". Include it in the http block, and write it again at each deploy.',
    'geo @dollar { default "$"; }',
    ...['br', 'zstd', 'gzip', 'dcb', 'dcz'].map(weightMap),
    '# RFC 9842, 9.3.3: no delta for a page on another origin that may not read the response.',
    map('$http_sec_fetch_site|$http_sec_fetch_mode', 'offer', [
      ['^(?:same-origin)?\\||\\|(?:navigate|same-origin)?$', '$http_available_dictionary'],
    ]),
    map('@offer', 'dictionary', [['^(?<wp_hash>:[A-Za-z0-9+/]{43}=:)$', '$wp_hash']], 'none'),
    choiceMap('best', DELTAS + PLAIN),
    choiceMap('plain', PLAIN),
    '# The coding follows from the file that was found, so a variant that has gone cannot give a wrong one.',
    map('$status|@variants|$uri', 'coding', [
      ['(?s)^200\\|[^|].*\\.(?<wp_coding>br|dcb|dcz)$', '$wp_coding'],
      ['(?s)^200\\|[^|].*\\.zst$', 'zstd'],
      ['(?s)^200\\|[^|].*\\.gz$', 'gzip'],
    ]),
    map('$status', 'use_header', [['^200$', '@use']]),
    map('$status|@dictionary@itself|@dcb@dcz', 'received', [['^200\\|(:[^:]+:)\\1\\|(?!00)', 'received']]),
    '# The releases that a browser holds, if it may be redirected to offer a better dictionary.',
    map(
      '$is_args$http_range$http_if_none_match$http_if_modified_since|$request_method $http_sec_fetch_site $http_sec_fetch_dest $http_sec_purpose|@dcb@dcz@dictionary|$http_dictionary_id',
      'held',
      [
        [
          `^\\|GET (?:same-origin)? (?:(?:script|style)? |\\w+ prefetch)\\|(?!00)\\d\\d:[^|]*\\|"(?<wp_held>${ID}(?: ${ID})?)"$`,
          '$wp_held',
        ],
      ],
    ),
    map('$http_dictionary_id', 'replaced', [[`^"(?<wp_replaced>${ID})[ "]`, ' $wp_replaced']]),
  ]
  const pathRule = `${quoted(`~(?s)^${escapeRegExp(prefix)}(?<wp_path>/.*)$`)} $wp_path;`
  const pathMap = `${variables.in('map $uri @path')} {\n    volatile;\n    ${pathRule}\n}`
  return `${[...blocks.map((block) => variables.in(block)), pathMap].join('\n\n')}\n`
}

// Whether a part of a file's name is a hash, or something that a person chose.

/** `words` is never a hash. The others need less and less evidence from the rest of the build. */
export type Verdict = 'words' | 'doubtful' | 'likely' | 'sure'

const WORD = /^(?:\d*[a-z]*\d*|[a-z]{2,}(?:[A-Z][a-z]{2,})+\d*|(?:[A-Z][a-z]{2,})+\d*|[A-Z]{2,5}\d*)$/
const DATE_OR_VERSION = /^(?:[a-z]{0,3}[-_.]?)?\d+(?:[-_.T]\d+)*(?:[-_.]?[a-z]\d?)?$/i

/** For each letter from a to z, those that commonly follow it in the names of source files. */
const FOLLOWERS = `bcdgilmnprstu aceilorsuy aehiklorstu adeilorsu abcdeflmnprstvx aefilorstuy aeghilnorstu aeilmortu
  abcdefglmnoprstvz aeiopsuvw abcdegilorsu adeilostuy abeilmopsu acdefginost abcdlmnoprstuw aehiloprstuy u
  acdeikmorstuy acehilmopstuy acehiorstuy abcegilmnprst aeio adehinors abcdehimoprt abcdefgilmnoprst aeilmoy`.split(
  /\s+/,
)

type Kind = 'lower' | 'upper' | 'digit' | 'mark'

/** The bits that a character costs in a name that a person chose, by the kind of the one before it. */
const BITS: Record<Kind, Partial<Record<Kind, number>>> = {
  mark: { lower: 5, upper: 6, digit: 5, mark: 9 },
  lower: { upper: 8, digit: 7, mark: 4.5 },
  upper: { upper: 6.5, digit: 6, mark: 5 },
  digit: { lower: 7, upper: 7, digit: 3.5, mark: 3.5 },
}

function kindOf(character: string): Kind {
  return /[a-z]/.test(character) ? 'lower' : /[A-Z]/.test(character) ? 'upper' : /\d/.test(character) ? 'digit' : 'mark'
}

const isHex = (part: string): boolean => /^[0-9a-f]+$/.test(part)

function oftenFollows(before: string, letter: string): boolean {
  return FOLLOWERS[before.toLowerCase().charCodeAt(0) - 97]?.includes(letter) ?? false
}

/** Four letters in a row that could be part of a word. */
function hasSyllable(part: string): boolean {
  const runs = Array.from(part.matchAll(/(?=([A-Za-z][a-z]{3}))/g), ([, run]) => run!)
  return runs.some((run) => /[aeiouy]/i.test(run) && [1, 2, 3].every((at) => oftenFollows(run[at - 1]!, run[at]!)))
}

/** By how many bits a person is the better explanation of `part` than chance. */
function wordiness(part: string): number {
  let bits = 0
  let before = '-'
  for (const character of part) {
    bits += BITS[kindOf(before)][kindOf(character)] ?? (oftenFollows(before, character) ? 3.6 : 8.5)
    before = character
  }
  return part.length * (isHex(part) ? 4 : /[A-Z]/.test(part) ? 6 : 5.3) - bits
}

/** True unless it is built as words and numbers are. */
export function looksRandom(part: string): boolean {
  if (isHex(part) && /\d/.test(part) && /[a-f]/.test(part)) return true
  return !part.split(/[-_.]/).every((word) => WORD.test(word))
}

export function judge(part: string): Verdict {
  const bits = wordiness(part)
  if (DATE_OR_VERSION.test(part) || bits >= 10) return 'words'
  if (!looksRandom(part)) return /[A-Za-z][a-z]{3}/.test(part) && bits > -6 ? 'words' : 'doubtful'
  if (bits >= 7 || /^[A-Z_-]+\d*$/.test(part)) return 'doubtful'
  const isFamiliar = hasSyllable(part) || /^[^A-Z]*$|[vV]\d\d?$|20\d\d/.test(part)
  if (isFamiliar && bits > -2 && !isHex(part)) return 'doubtful'
  const hasWord = /(?=[A-Z][a-z]{3})\w{0,3}[AEIOUaeiouy]/.test(part) && bits >= 0
  if (hasWord || /i18n|l10n|a11y/.test(part)) return 'doubtful'
  return bits < 0 ? 'sure' : 'likely'
}

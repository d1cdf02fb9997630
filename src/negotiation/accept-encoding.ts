/** RFC 9110, 5.6.2, in lower case. */
export const TOKEN = /^[a-z0-9!#$%&'*+.^_`|~-]+$/

const WEIGHT = /^(?:0?\.\d+|0\.?|1(?:\.0*)?)$/

/** The name under which a coding is handled. RFC 9110, 8.4.1: case does not count, and x-gzip is gzip. */
export function canonicalCoding(token: string): string {
  const coding = token.trim().toLowerCase()
  return coding === 'x-gzip' ? 'gzip' : coding
}

/** The entries of an Accept-Encoding value that make sense, as weights by coding. The rest are dropped. */
export function readWeights(header: string): Map<string, number> {
  const weights = new Map<string, number>()
  for (const entry of header.split(',')) {
    const [token = '', ...parameters] = entry.split(';')
    const coding = canonicalCoding(token)
    const weight = weightAmong(parameters)
    if (weight === undefined || !TOKEN.test(coding)) continue
    // Of two entries for one coding the lower counts, so that a refusal is never overridden.
    weights.set(coding, Math.min(weight, weights.get(coding) ?? 1))
  }
  return weights
}

function weightAmong(parameters: string[]): number | undefined {
  for (const parameter of parameters) {
    const [name = '', ...rest] = parameter.split('=')
    if (name.trim().toLowerCase() !== 'q') continue
    const value = rest.join('=').trim()
    return WEIGHT.test(value) ? Number(value) : undefined
  }
  return 1
}

export const SKIPPABLE = Buffer.from('532a4d1803000000616263', 'hex')

/** A frame of `blocks` runs of 128 KB of spaces, at four bytes each. */
export function zstdBomb(blocks, windowLog = 20) {
  const runs = Buffer.from('02001020'.repeat(blocks - 1) + '03001020', 'hex')
  return Buffer.concat([Buffer.from('28b52ffd00', 'hex'), Buffer.of((windowLog - 10) << 3), runs])
}

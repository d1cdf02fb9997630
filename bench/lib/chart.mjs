import { whole } from './table.mjs'

const [WIDTH, LEFT, BAR, ROW] = [760, 90, 400, 34]

/** Each pair is scaled to the longer of its bars. @param {{ group: string, label: string, peer: number, ours: number }[]} bars */
export function drawChart(bars) {
  const parts = []
  let y = 52
  for (const [index, { group, label, peer, ours }] of bars.entries()) {
    if (group !== bars[index - 1]?.group) {
      parts.push(`<text x="16" y="${y + 20}" font-weight="bold">${group}</text>`)
      y += 30
    }
    const width = (/** @type {number} */ cpu) => Math.round((BAR * cpu) / Math.max(peer, ours))
    parts.push(
      `<text x="${LEFT - 10}" y="${y + 18}" text-anchor="end">${label}</text>`,
      `<rect x="${LEFT}" y="${y}" width="${width(peer)}" height="13" rx="2" fill="#94a3b8"/>`,
      `<text x="${LEFT + width(peer) + 6}" y="${y + 11}" font-size="11">${whole(peer)} µs</text>`,
      `<rect x="${LEFT}" y="${y + 14}" width="${width(ours)}" height="13" rx="2" fill="#0d9488"/>`,
      `<text x="${LEFT + width(ours) + 6}" y="${y + 25}" font-size="11">${whole(ours)} µs</text>`,
      `<text x="${WIDTH - 16}" y="${y + 18}" text-anchor="end" font-weight="bold">peer ÷ wirepress: ${(peer / ours).toFixed(1)}</text>`,
    )
    y += ROW
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + 8}" font-family="system-ui, sans-serif" font-size="13" fill="#1f2937" role="img">
<title>Server CPU per response, for the usual middleware and for wirepress</title>
<rect width="100%" height="100%" fill="#fff"/>
<text x="16" y="26" font-size="16" font-weight="bold">Server CPU per response: <tspan fill="#64748b">usual middleware</tspan> and <tspan fill="#0d9488">wirepress</tspan></text>
<text x="16" y="45" fill="#4b5563">A browser's Accept-Encoding, unique bodies, default options, Node ${process.versions.node}. Shorter is better.</text>
${parts.join('\n')}
</svg>
`
}

import { whole } from './table.mjs'

/** @typedef {{ load: number, peer: number, ours: number }} Point */
/** @typedef {{ title: string, points: Point[] }} Panel */

const WIDTH = 760
const HEIGHT = 400
const PLOT_HEIGHT = 100
const PLOT_WIDTH = 290
const COLOURS = { peer: '#64748b', ours: '#0d9488' }

/** Both axes start at zero. @param {Panel} panel @param {number} place Two to a row. */
function drawPanel({ title, points }, place) {
  const left = 66 + (place % 2) * 372
  const above = 88 + Math.floor(place / 2) * 158
  const most = Math.max(...points.flatMap(({ peer, ours }) => [peer, ours]))
  const unit = 10 ** Math.floor(Math.log10(most)) / 4
  const top = Math.ceil(most / unit / 2) * unit * 2
  const widest = Math.max(...points.map(({ load }) => load))
  const x = (/** @type {number} */ load) => Math.round(left + (PLOT_WIDTH * load) / widest)
  const y = (/** @type {number} */ value) => Math.round(above + PLOT_HEIGHT * (1 - value / top))
  const grid = [0, top / 2, top].map(
    (value) =>
      `<path d="M${left} ${y(value)}h${PLOT_WIDTH}" stroke="#e5e7eb"/><text x="${left - 6}" y="${y(value) + 4}" text-anchor="end" font-size="11">${whole(value)}</text>`,
  )
  const ticks = [0, widest / 2, widest].map(
    (load) => `<text x="${x(load)}" y="${y(0) + 16}" text-anchor="middle" font-size="11">${whole(load * 100)}%</text>`,
  )
  const lines = /** @type {const} */ (['peer', 'ours']).flatMap((name) => [
    `<polyline points="${points.map((point) => `${x(point.load)},${y(point[name])}`).join(' ')}" fill="none" stroke="${COLOURS[name]}" stroke-width="2"/>`,
    ...points.map((point) => `<circle cx="${x(point.load)}" cy="${y(point[name])}" r="3" fill="${COLOURS[name]}"/>`),
  ])
  return [`<text x="${left}" y="${above - 12}" font-weight="bold">${title}</text>`, ...grid, ...ticks, ...lines].join(
    '\n',
  )
}

/** @param {Panel[]} panels */
export function drawChart(panels) {
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${HEIGHT}" font-family="system-ui, sans-serif" font-size="13" fill="#1f2937" role="img">
<title>Bytes and CPU per response against load, for compression and for wirepress</title>
<rect width="100%" height="100%" fill="#fff"/>
<text x="16" y="26" font-size="16" font-weight="bold">Effort follows load: <tspan fill="${COLOURS.peer}">compression</tspan> and <tspan fill="${COLOURS.ours}">wirepress</tspan></text>
<text x="16" y="45" fill="#4b5563">For each response, with unique bodies, a browser's header and default options, on Node ${process.versions.node}. Lower is better.</text>
${panels.map(drawPanel).join('\n')}
<text x="${WIDTH / 2}" y="${HEIGHT - 16}" text-anchor="middle" fill="#4b5563">Offered load, as a share of the most that compression can serve</text>
</svg>
`
}

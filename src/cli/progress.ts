const BAR_WIDTH = 30
const REDRAW_MS = 50

/** Reports on standard error: a bar on a terminal, and otherwise a plain line for each tenth. */
export function showProgress(label: string): (done: number, total: number) => void {
  const { stderr } = process
  let shownTenths = 0
  let drawnAt = 0
  return (done, total) => {
    const share = done / total
    if (!stderr.isTTY) {
      if (Math.floor(share * 10) > shownTenths) stderr.write(`${label}: ${done} of ${total}\n`)
      shownTenths = Math.floor(share * 10)
      return
    }
    if (done < total && Date.now() - drawnAt < REDRAW_MS) return
    drawnAt = Date.now()
    const bar = '█'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '░')
    stderr.write(`\r${label} ${bar} ${done}/${total}${done < total ? '' : '\n'}`)
  }
}

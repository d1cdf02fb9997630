/** @typedef {Record<string, string | number>} Row */

/** @param {number} value */
export const whole = (value) => Math.round(value).toLocaleString('en-US')

/** @param {number} value */
export const ratio = (value) => value.toFixed(2)

/** A Markdown table, padded so that it also reads well in a terminal. @param {Row[]} rows */
export function table(rows) {
  const names = Object.keys(rows[0] ?? {})
  const lines = [names, ...rows.map((row) => names.map((name) => String(row[name])))]
  const widths = names.map((_, at) => Math.max(3, ...lines.map((line) => line[at]?.length ?? 0)))
  lines.splice(
    1,
    0,
    widths.map((width) => '-'.repeat(width)),
  )
  return lines.map((line) => `| ${line.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join(' | ')} |`).join('\n')
}

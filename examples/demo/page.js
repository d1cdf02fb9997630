const CODINGS = ['identity', 'gzip', 'br', 'zstd', 'dcz', 'dcb']
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms))

/** Fetches `path` in one coding. Undefined if this browser and this server have not agreed on it. */
async function measure(path, coding) {
  // A new URL keeps the HTTP cache out of it. `cache: 'no-store'` would turn dictionaries off too.
  const url = new URL(`${path}?only=${coding}&${Math.random()}`, location.href).href
  const response = await fetch(url)
  const text = await response.text()
  if ((response.headers.get('content-encoding') ?? 'identity') !== coding) return undefined
  for (let tries = 0; tries < 100 && performance.getEntriesByName(url).length === 0; tries++) await pause(10)
  return { text, size: performance.getEntriesByName(url)[0]?.encodedBodySize ?? 0 }
}

/** A browser takes a moment to register a dictionary. */
async function waitForDictionary(path) {
  for (let tries = 0; tries < 25 && !(await measure(path, 'dcz')); tries++) await pause(200)
}

function draw(section, coding, result, plain) {
  const row = document.createElement('div')
  const [name, bar, size] = ['span', 'div', 'span'].map((tag) => row.appendChild(document.createElement(tag)))
  row.className = coding.startsWith('dc') ? 'row delta' : 'row'
  name.textContent = coding
  bar.className = result ? 'bar' : ''
  bar.style.width = `${(100 * (result?.size ?? 0)) / plain.size}%`
  size.textContent = !result
    ? 'not available'
    : result.text === plain.text
      ? `${result.size.toLocaleString('en')} bytes`
      : 'WRONG BYTES'
  document.getElementById(section).append(row)
}

async function chart(section, path) {
  const plain = await measure(path, 'identity')
  for (const coding of CODINGS) draw(section, coding, await measure(path, coding), plain)
}

await (await fetch('/assets/app.v1.js')).text()
await waitForDictionary('/assets/app.v2.js')
await chart('bundle', '/assets/app.v2.js')
await waitForDictionary('/api/event')
await chart('api', '/api/event')
document.getElementById('status').textContent = 'Done. Each reply was compared with the unencoded one.'

// A small site for `learn: true`: pages of real films, from the `vega-datasets` package.
import { packageFile } from '../data.mjs'

const FILMS_PER_PAGE = 6
const COLUMNS = ['Title', 'Release Date', 'Major Genre', 'Distributor', 'MPAA Rating', 'IMDB Rating']

/** @type {Record<string, string | number | null>[]} */
const films = JSON.parse(String(packageFile('vega-datasets', 'data/movies.json')))

const escape = (/** @type {unknown} */ value) =>
  String(value ?? '').replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`)

/** @param {number} number */
function page(number) {
  const rows = films
    .slice(-number * FILMS_PER_PAGE - 1, -(number - 1) * FILMS_PER_PAGE - 1)
    .map((film) => `<tr>${COLUMNS.map((column) => `<td>${escape(film[column])}</td>`).join('')}</tr>`)
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8" />
<title>Films, page ${number}</title>
<link rel="icon" href="data:," />
<style>
  body { font: 15px/1.45 system-ui, sans-serif; color: #1f2937; max-width: 52rem; margin: 2rem auto; padding: 0 1rem }
  table { width: 100%; border-collapse: collapse }
  th, td { text-align: left; padding: 0.3rem 0.6rem 0.3rem 0; border-bottom: 1px solid #e5e7eb }
  #size { font-weight: 600; color: #0d9488 }
</style>
<h1>Films, page ${number}</h1>
<p>Nobody trained a dictionary for these pages. The server learns one from its traffic within seconds of starting,
and your browser fetches it in the background. Follow the link a few times, and watch the size.</p>
<p id="size" role="status"></p>
<table><tr>${COLUMNS.map((column) => `<th>${column}</th>`).join('')}</tr>${rows.join('\n')}</table>
<p><a href="/films/${(number % PAGES) + 1}">Next page</a></p>
<script>
  addEventListener('load', () => {
    const [{ encodedBodySize, decodedBodySize, contentEncoding }] = performance.getEntriesByType('navigation')
    document.getElementById('size').textContent =
      'This page of ' + decodedBodySize + ' bytes arrived as ' + encodedBodySize + ' bytes of ' + (contentEncoding || 'data') + '.'
  })
</script>
</html>`
}

export const PAGES = 200

export const filmRoutes = Object.fromEntries(
  Array.from({ length: PAGES }, (_, at) => [
    `/films/${at + 1}`,
    { headers: { 'content-type': 'text/html; charset=utf-8' }, body: () => page(at + 1) },
  ]),
)

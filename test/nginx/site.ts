// A site with a file of each kind that server blocks treat specially, in two releases.
import { symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { precompress } from '../../src'
import { noise, TEXT } from '../support/data'
import { folderWith } from '../support/system'

const page = (title, more = '') => `<!doctype html><title>${title}</title>${more}<p>${TEXT.slice(0, 3000)} Grüße</p>`
export const script = (release) => `/*${noise(5000, 1).toString('base64')}*/ API = 'API_URL ${release}'`
export const appName = (release) => `assets/app-${noise(8, release).toString('hex')}.js`
export const staffName = (release) => `staff/tools-${noise(8, release).toString('hex')}.js`

export const filesOf = (release) => ({
  'index.html': page('Home', `<script src="/${appName(release)}"></script>`),
  '404.html': page('Not found'),
  '50x.html': page('Sorry'),
  'login.html': page('Log in'),
  'included.html': page('Includes', '<!--# include virtual="/parts/footer.html" -->'),
  'nonce.html': page('NONCE_HERE'),
  'parts/footer.html': page('Footer'),
  'docs/index.html': page('Docs'),
  'products/shoe.png': noise(99, 2),
  'staff/index.html': page('Staff'),
  'staff/report.html': page('Report'),
  'private/export.csv': TEXT,
  'notes.md': TEXT,
  'robots.txt': 'User-agent: *\nDisallow:\n',
  'sw.js': script('worker'),
  'config.js': script('config'),
  'core.wasm': TEXT,
  'backup.tar.gz': noise(500, 3),
  [appName(release)]: script(release),
  [staffName(release)]: script(release),
})

export async function buildSite() {
  const history = folderWith()
  const roots = [folderWith(filesOf(1)), folderWith(filesOf(2))]
  for (const root of roots) await precompress(root, { history, hashed: '*-*.js', levels: { br: 4, zstd: 3 } })
  symlinkSync(folderWith({ 'upload.txt': 'Uploaded.' }), join(roots[1], 'storage'))
  return roots[1]
}

export const PATHS = [
  ...Object.keys(filesOf(2)),
  ...'docs docs/ products products/ staff staff/ staff/none storage/upload.txt a/route none.js'.split(' '),
  ...'api/users api/down download old/page index.html.br sw.js?v=1 sw.js/more latest.js'.split(' '),
  '',
].map((path) => `/${path}`)

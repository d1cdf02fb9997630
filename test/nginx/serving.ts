import { precompress } from '../../src'
import { configFor, nginx } from '../support/nginx'
import { folderWith } from '../support/system'

export const LOGGED_IN = { authorization: `Basic ${btoa('ann:word')}` }
export const login = () => `auth_basic staff; auth_basic_user_file ${folderWith({ users: 'ann:{PLAIN}word\n' })}/users;`

export async function built(files, options = {}) {
  const root = folderWith(files)
  await precompress(root, { levels: { br: 4, zstd: 3 }, ...options })
  return root
}

/** `lines` takes the two includes. */
export async function serve(root, flags, lines, inHttp = '') {
  const out = await configFor(root, flags)
  const own = lines(`include ${out}/server.conf;`, `include ${out}/location.conf;`)
  return nginx((address) => `${inHttp} include ${out}/http.conf; server { listen ${address}; ${own} }`)
}

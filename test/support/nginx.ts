import { spawnSync } from 'node:child_process'
import { chmodSync, existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { vi } from 'vitest'
import { clientFor } from './client'
import { cli, folderWith, freePort, launch, program } from './system'

export const NGINX = program('nginx')

const description = NGINX ? String(spawnSync(NGINX, ['-V']).stderr) : ''
const modules = /--modules-path=(\S+)/.exec(description)?.[1]
/** `add_header_inherit` came in 1.29.3. */
export const INHERITS_HEADERS = Number(/nginx\/1\.(\d+)/.exec(description)?.[1]) >= 30
/** Debian has it, for its own nginx. */
export const BROTLI_MODULE = [`${modules}/ngx_http_brotli_filter_module.so`].find(existsSync)
if (!BROTLI_MODULE && process.env.CI && NGINX === '/usr/sbin/nginx') throw new Error("CI needs nginx's brotli module")

/** Runs nginx for the length of the test. `httpBlock` takes the address to listen on. */
export async function nginx(httpBlock, givenPort?) {
  const [folder, port] = [folderWith(), givenPort ?? (await freePort())]
  const temporaries = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((kind) => `${kind}_temp_path ${kind};`)
    .join(' ')
  const loading = BROTLI_MODULE ? `load_module ${BROTLI_MODULE};` : ''
  const config = `${loading} ${process.getuid() === 0 ? 'user root;' : ''} daemon off; master_process off; pid pid; events {} http { access_log off; ${temporaries} ${httpBlock(`127.0.0.1:${port}`)} }`
  writeFileSync(join(folder, 'nginx.conf'), config)
  chmodSync(folder, 0o755)
  const { stop, seen } = launch(NGINX, ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'])
  const client = clientFor(port)
  await vi.waitFor(() => client.get('', {}, '/ready').catch(() => Promise.reject(new Error(seen.stderr))), 10_000)
  return { ...client, seen, stop }
}

/** Gives the folder into which `wirepress nginx` has written. */
export async function configFor(root, args = []) {
  const out = folderWith()
  const { code, stderr } = await cli(['nginx', root, '--out', out, ...args]).exited
  if (code !== 0) throw new Error(stderr)
  return out
}

/** Serves a precompressed folder with the configuration that `wirepress nginx` writes for it. */
export async function nginxFor(root, args = [], port?) {
  const out = await configFor(root, args)
  const server = (address) => `server { listen ${address}; add_header X-Own kept; include ${out}/server.conf; }`
  return nginx((address) => `gzip on; gzip_vary on; gzip_types *; include ${out}/http.conf; ${server(address)}`, port)
}

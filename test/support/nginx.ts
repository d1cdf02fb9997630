import { chmodSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { vi } from 'vitest'
import { clientFor } from './client'
import { folderWith, freePort, launch, program } from './system'

export const NGINX = program('nginx')

/** Runs nginx for the length of the test. `httpBlock` takes the address to listen on. */
export async function nginx(httpBlock) {
  const [folder, port] = [folderWith(), await freePort()]
  const temporaries = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((kind) => `${kind}_temp_path ${kind};`)
    .join(' ')
  const config = `daemon off; master_process off; pid pid; events {} http { access_log off; ${temporaries} ${httpBlock(`127.0.0.1:${port}`)} }`
  writeFileSync(join(folder, 'nginx.conf'), config)
  chmodSync(folder, 0o755)
  launch(NGINX, ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'])
  const client = clientFor(port)
  await vi.waitFor(() => client.get('', {}, '/ready'), 10_000)
  return client
}

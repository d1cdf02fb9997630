// check passes stock servers, and fails each of them once it is broken in a way that a browser would feel.
import { chmodSync, writeFileSync } from 'node:fs'
import http from 'node:http'
import { join } from 'node:path'
import compression from 'compression'
import express from 'express'
import { describe, expect, it, vi } from 'vitest'
import { clientFor, listen } from '../support/client'
import { BUNDLE_V2, TEXT } from '../support/data'
import { NGINX, nginx } from '../support/nginx'
import { cli, folderWith, freePort, launch, program } from '../support/system'

const [CADDY, APACHE] = [program('caddy'), program('apache2')]

async function start(command, args, configFor) {
  const [cwd, port] = [folderWith(), await freePort()]
  writeFileSync(join(cwd, 'config'), configFor(port, cwd))
  launch(command, args(cwd), { cwd, env: { XDG_CONFIG_HOME: cwd, XDG_DATA_HOME: cwd } })
  const client = clientFor(port)
  await vi.waitFor(() => client.get(), 10_000)
  return client
}

// When it is broken, each answers 500 to a client that takes zstd.
const servers = {
  Express: (root, isBroken) => {
    const guard = (req, res, next) =>
      isBroken && /zstd/.test(req.get('accept-encoding')) ? res.sendStatus(500) : next()
    return listen(http.createServer(express().use(guard, compression(), express.static(root))))
  },
  nginx:
    NGINX &&
    ((root, isBroken) =>
      nginx(
        (address) => `server { listen ${address}; root ${root}; types { text/html html; text/javascript js; }
          gzip on; gzip_vary on; gzip_types text/javascript;
          ${isBroken ? 'if ($http_accept_encoding ~ zstd) { return 500; }' : ''} }`,
      )),
  Caddy:
    CADDY &&
    ((root, isBroken) =>
      start(
        CADDY,
        () => ['run', '--adapter', 'caddyfile', '--config', 'config'],
        (
          port,
        ) => `{\n admin off\n}\nhttp://:${port} {\n bind 127.0.0.1\n root * ${root}\n encode zstd gzip\n file_server
          ${isBroken ? '@zstd header Accept-Encoding *zstd*\n respond @zstd 500' : ''}\n}`,
      )),
  Apache:
    APACHE &&
    ((root, isBroken) =>
      start(
        APACHE,
        (cwd) => ['-X', '-d', cwd, '-f', 'config'],
        (port) =>
          [
            ...['mpm_event', 'authz_core', 'dir', 'mime', 'filter', 'deflate', 'rewrite'].map(
              (name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`,
            ),
            `Listen 127.0.0.1:${port}\nServerName localhost\nPidFile pid\nErrorLog errors\nDocumentRoot ${root}`,
            'TypesConfig /etc/mime.types\nAddOutputFilterByType DEFLATE text/html text/javascript',
            isBroken ? 'RewriteEngine on\nRewriteCond %{HTTP:Accept-Encoding} zstd\nRewriteRule ^ - [R=500]' : '',
          ].join('\n'),
      )),
}

for (const [name, serve] of Object.entries(servers)) {
  describe.runIf(serve)(name, () => {
    it.each([
      ['stock', false, 0],
      ['broken', true, 1],
    ])('%s', async (_, isBroken, code) => {
      const page = `<!doctype html><script src="/app.js"></script><p>${TEXT}</p>`
      const root = folderWith({ 'index.html': page, 'app.js': BUNDLE_V2.subarray(0, 20_000) })
      chmodSync(root, 0o755)
      const result = await cli(['check', (await serve(root, isBroken)).origin, '--json']).exited
      const faults = JSON.parse(result.stdout).faults.map((fault) => fault.code)
      expect([result.code, faults.includes('browser-fails')]).toEqual([code, isBroken])
    })
  })
}

// TLS on loopback. A shared key stands in for a certificate, and the records are encrypted all the same.
import tls from 'node:tls'

const psk = Buffer.alloc(32, 1)
const SUITE = { ciphers: 'PSK-AES128-GCM-SHA256', maxVersion: /** @type {const} */ ('TLSv1.2') }

export const SERVER_TLS = { ...SUITE, pskCallback: () => psk }
export const CLIENT_TLS = {
  ...SUITE,
  pskCallback: () => ({ psk, identity: 'client' }),
  checkServerIdentity: () => undefined,
}

/** @param {number} port */
export const connectTls = (port) => tls.connect({ ...CLIENT_TLS, host: '127.0.0.1', port })

import { once } from 'node:events'
import { type AddressInfo, createServer } from 'node:net'

/**
 * The loopback port that `given` names, or a free one for 0. It is checked first so that another
 * program's server is not taken for ours, and sent the secret.
 */
export async function checkPort(field: string, given: string): Promise<number> {
  if (!/^\d+$/.test(given) || Number(given) > 65_535) {
    throw new Error(`${field} must be a whole number from 0 to 65535; got "${given}".`)
  }
  const server = createServer().listen(Number(given), '127.0.0.1')
  await once(server, 'listening').catch(({ code }) => {
    const problem = code === 'EADDRINUSE' ? 'is in use' : `cannot be used (${code})`
    throw new Error(`Port ${given} ${problem}. Set ${field} to another.`)
  })
  const { port } = server.address() as AddressInfo
  await once(server.close(), 'close')
  return port
}

import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'

export type Relay = Awaited<ReturnType<typeof startRelay>>

/** Passes connections on to a port on loopback. What comes back from there is `lag` ms late. */
export async function startRelay(port: number | undefined) {
  const sockets = new Set<Socket>()
  const server = createServer({ noDelay: true }, (near) => {
    if (port === undefined) return near.destroy()
    const far = connect({ port, host: '127.0.0.1', noDelay: true })
    for (const socket of [near, far]) {
      sockets.add(socket)
      socket.on('error', () => {})
      socket.once('close', () => {
        sockets.delete(socket)
        near.destroy()
        far.destroy()
      })
    }
    near.pipe(far)
    far.on('data', (chunk) => {
      if (relay.lag > 0) setTimeout(() => near.write(chunk), relay.lag)
      else near.write(chunk)
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')

  const relay = {
    port: (server.address() as AddressInfo).port,
    /** Lowering it would let bytes overtake others. */
    lag: 0,
    /** Ends every connection, with whatever is on its way, and refuses new ones. */
    cut() {
      port = undefined
      for (const socket of sockets) socket.destroy()
    },
    turnTo(next: number) {
      relay.cut()
      port = next
    },
    async close() {
      relay.cut()
      await once(server.close(), 'close')
    },
  }
  return relay
}

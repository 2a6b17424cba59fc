// A TCP proxy that adds a round trip, on its own thread so that it slows neither client's loop.
import { once } from 'node:events'
import { type AddressInfo, connect, createServer } from 'node:net'
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads'

export async function startDelayProxy(redisUrl: string, delay: number) {
  const url = new URL(redisUrl)
  const thread = new Worker(import.meta.filename, { workerData: { port: Number(url.port), delay } })
  const [port] = await once(thread, 'message')
  url.port = port
  return { url: url.href, close: () => thread.terminate() }
}

if (!isMainThread) {
  const server = createServer({ noDelay: true }, (client) => {
    const redis = connect({ host: '127.0.0.1', port: workerData.port, noDelay: true })
    client.on('data', (bytes) => setTimeout(() => redis.write(bytes), workerData.delay))
    redis.pipe(client)
    for (const socket of [client, redis]) socket.on('error', () => socket.destroy())
    client.on('close', () => redis.destroy())
  })
  server.listen(0, '127.0.0.1', () =>
    parentPort?.postMessage((server.address() as AddressInfo).port),
  )
}

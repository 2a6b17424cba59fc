// The example's mock model behind the AI Gateway's protocol, on loopback.
import { once } from 'node:events'
import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'
import { setTimeout as pause } from 'node:timers/promises'
import { partsFor } from '../../examples/agent/mock-model.ts'

export async function startModel() {
  let hold: { after: string; released: Promise<void> } | undefined
  /** The first word of each answer that was asked for, and of each that its caller left. */
  const [asked, left] = [[], []]
  const server = createServer(async (request, response) => {
    const parts = partsFor((await json(request)).prompt)
    asked.push(parts[1].delta)
    response.on('close', () => response.writableEnded || left.push(parts[1].delta))
    response.writeHead(200, { 'content-type': 'text/event-stream' })
    for (const part of parts) {
      response.write(`data: ${JSON.stringify(part)}\n\n`)
      await (hold && part.delta?.trim() === hold.after ? hold.released : pause(20))
    }
    response.end()
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return {
    asked,
    left,
    url: `http://127.0.0.1:${server.address().port}`,
    /** Answers stop after this word, until the function that it returns is called. */
    holdAfter(after: string) {
      const { promise, resolve } = Promise.withResolvers<void>()
      hold = { after, released: promise }
      return resolve
    },
    reset() {
      asked.length = left.length = 0
      hold = undefined
    },
    close: () => server.close().closeAllConnections(),
  }
}

import { type Command, refusalOf } from './command.ts'
import type { Reply } from './connection.ts'
import { encodeReplies } from './encode.ts'
import { GatewayError } from './errors.ts'
import { type Answer, type Call, failure, json } from './exchange.ts'
import { parseBatch, parseCommand, parsePath, parsePathCommand } from './parse.ts'
import { subscribe } from './subscribe.ts'
import type { Upstream } from './upstream.ts'

interface ProtocolOptions {
  upstream: Upstream
  authorize(authorization: string | undefined, query: string): boolean
  pubsub: boolean
}

const METHODS = new Set(['HEAD', 'GET', 'POST', 'PUT'])
const EVENT_STREAM = { 'content-type': 'text/event-stream', 'cache-control': 'no-cache' }

/** Errors that are about the server's state and pass by themselves, not about the command. */
const NOT_READY = /^(LOADING|BUSY|CLUSTERDOWN|TRYAGAIN|MASTERDOWN) /

/** Upstash's REST protocol. Every failure becomes an answer; nothing is thrown. */
export function createProtocol({ upstream, authorize, pubsub }: ProtocolOptions) {
  async function route(call: Call): Promise<Answer> {
    const [path = '', query = ''] = call.target.split(/\?(.*)/s)
    if (!METHODS.has(call.method)) {
      throw new GatewayError(405, 'ERR method not allowed; use HEAD, GET, POST or PUT')
    }
    if (!authorize(call.header('authorization'), query)) {
      throw new GatewayError(401, 'WRONGPASS invalid or missing auth token')
    }
    const segments = parsePath(path)
    const endpoint = segments[0]?.toLowerCase()
    const body = await call.body()
    const base64 = call.header('upstash-encoding')?.toLowerCase() === 'base64'

    switch (endpoint) {
      case 'pipeline':
        return json(200, encodeReplies(await Promise.all(parseBatch(body).map(run)), base64))
      case 'multi-exec':
        return json(200, encodeReplies(await transact(parseBatch(body)), base64))
      case 'subscribe':
      case 'psubscribe': {
        if (!pubsub) throw new GatewayError(404, 'ERR this gateway has no pub/sub')
        const events = await subscribe(upstream, endpoint, segments.slice(1))
        return { status: 200, headers: EVENT_STREAM, body: events }
      }
      default: {
        const reply = await run(
          endpoint === undefined ? parseCommand(body) : parsePathCommand(segments, body, query),
        )
        if (reply instanceof Error) throw rejection(reply)
        return json(200, encodeReplies([reply], base64)[0])
      }
    }
  }

  async function run(command: Command): Promise<Reply> {
    const refusal = refusalOf(command)
    return refusal ? new Error(refusal) : upstream.run(command)
  }

  async function transact(commands: Command[]): Promise<Reply[]> {
    const refusal = commands.map(refusalOf).find(Boolean)
    if (refusal) throw new GatewayError(400, refusal)
    const replies = await upstream.transact(commands)
    if (replies instanceof Error) throw rejection(replies)
    return replies as Reply[]
  }

  return (call: Call): Promise<Answer> => route(call).catch(failure)
}

function rejection({ message }: Error): GatewayError {
  return new GatewayError(NOT_READY.test(message) ? 503 : 400, message)
}

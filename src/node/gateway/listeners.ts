import type { Protocol } from './exchange.ts'
import { type Listener, readBody } from './server.ts'

export type Handler = (request: Request) => Promise<Response>

/** Feeds Node's requests straight to the protocol. */
export function directListener(protocol: Protocol): Listener {
  return (request) =>
    protocol({
      method: request.method ?? 'GET',
      target: request.url ?? '/',
      header: (name) => request.headers[name]?.toString(),
      body: () => readBody(request),
    })
}

/** Passes each request, as a web `Request`, through the handler that `wrap` returns. */
export function wrappedListener(protocol: Protocol, wrap: (next: Handler) => Handler): Listener {
  const handler = wrap(toHandler(protocol))
  return async (incoming, outgoing) => {
    const hungUp = new AbortController()
    outgoing.once('close', () => outgoing.writableFinished || hungUp.abort())
    const { method = 'GET', url, headers } = incoming
    const body = (await readBody(incoming)) as Buffer<ArrayBuffer>
    const request = new Request(`http://${headers.host ?? 'localhost'}${url}`, {
      method,
      headers: headers as Record<string, string>,
      body: method === 'GET' || method === 'HEAD' ? null : body,
      signal: hungUp.signal,
    })

    const response = await handler(request)
    if (response.type === 'error') return null
    const events = response.headers.get('content-type') === 'text/event-stream' && response.body
    return {
      status: response.status,
      headers: Object.fromEntries(response.headers),
      body: events || Buffer.from(await response.arrayBuffer()),
    }
  }
}

function toHandler(protocol: Protocol): Handler {
  return async (request) => {
    const { pathname, search } = new URL(request.url)
    const { status, headers, body } = await protocol({
      method: request.method,
      target: pathname + search,
      header: (name) => request.headers.get(name) ?? undefined,
      body: async () => Buffer.from(await request.arrayBuffer()),
    })
    return new Response(body as BodyInit, { status, headers })
  }
}

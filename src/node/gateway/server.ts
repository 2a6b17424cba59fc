import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http'
import { pipeline, Readable } from 'node:stream'
import type { ReadableStream as NodeReadableStream } from 'node:stream/web'
import { GatewayError } from './errors.ts'
import { type Answer, failure } from './exchange.ts'
import { MAX_MESSAGE_BYTES, sizeExceeded } from './limits.ts'

/** Longer than clients keep an idle connection, so that none sends on one as it closes. */
const KEEP_ALIVE_MS = 120_000

/** Resolves to null to destroy the connection without an answer. */
export type Listener = (
  request: IncomingMessage,
  response: ServerResponse,
) => Promise<Answer | null>

export function createHttpServer(listener: Listener): Server {
  return createServer({ noDelay: true, keepAliveTimeout: KEEP_ALIVE_MS }, (request, response) => {
    listener(request, response)
      .catch(failure)
      .then((answer) => (answer ? write(response, answer) : response.destroy()))
      .catch(() => response.destroy())
  })
}

/**
 * Refuses a body as soon as it is known to be too large. The rest is read and thrown away:
 * hanging up instead would look like a network fault, and the client would send it all again.
 */
export function readBody(request: IncomingMessage): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = []
    let size = 0
    const refuse = (actual: number) => {
      chunks.length = 0
      request.removeAllListeners('data').removeAllListeners('end').resume()
      reject(new GatewayError(413, sizeExceeded('request', MAX_MESSAGE_BYTES, actual)))
    }
    const declared = Number(request.headers['content-length'])
    if (declared > MAX_MESSAGE_BYTES) return refuse(declared)

    request.on('data', (chunk: Buffer) => {
      size += chunk.length
      if (size > MAX_MESSAGE_BYTES) refuse(size)
      else chunks.push(chunk)
    })
    request.on('end', () => resolve(chunks[0]?.length === size ? chunks[0] : Buffer.concat(chunks)))
    request.on('error', reject)
  })
}

function write(response: ServerResponse, { status, headers, body }: Answer): void {
  if (body instanceof ReadableStream) {
    response.writeHead(status, headers).flushHeaders()
    // When either side ends or fails, pipeline closes the other; there is nothing to add.
    pipeline(Readable.fromWeb(body as NodeReadableStream), response, () => {})
  } else {
    response.writeHead(status, { ...headers, 'content-length': body.length }).end(body)
  }
}

import { GatewayError } from './errors.ts'

/**
 * What the protocol needs of a request. It is plainer than `Request` and `Response`, whose
 * streams would cost more than the rest of a call.
 */
export interface Call {
  method: string
  /** The path and the query, still percent-encoded. */
  target: string
  header(name: string): string | undefined
  body(): Promise<Buffer>
}

export interface Answer {
  status: number
  headers: Record<string, string>
  body: Buffer | ReadableStream<Uint8Array>
}

export type Protocol = (call: Call) => Promise<Answer>

export function json(status: number, value: unknown): Answer {
  const body = Buffer.from(JSON.stringify(value))
  return { status, headers: { 'content-type': 'application/json' }, body }
}

export function failure(error: unknown): Answer {
  if (error instanceof GatewayError) return json(error.status, { error: error.message })
  const reason = error instanceof Error ? error.message : String(error)
  return json(500, { error: `ERR the gateway failed: ${reason}` })
}

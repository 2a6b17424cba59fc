/** A refusal, which the client receives as `{ "error": message }` with this status. */
export class GatewayError extends Error {
  readonly status: number

  constructor(status: number, message: string) {
    super(message)
    this.status = status
  }
}

/** Redis could not be reached, or went away before it replied. */
export class UnavailableError extends GatewayError {
  constructor(reason: string) {
    super(503, `ERR Redis is unavailable: ${reason}`)
  }
}

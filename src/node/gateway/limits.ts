/** Upstash's limit on a request, and on a reply. */
export const MAX_MESSAGE_BYTES = 10 * 1024 * 1024

/** Upstash's limit on a key. */
export const MAX_KEY_BYTES = 32 * 1024

/** Commands in one pipeline or transaction. It bounds the memory that one request can take. */
export const MAX_BATCH_LENGTH = 100_000

/** Upstash's wording, which clients match on. */
export function sizeExceeded(what: 'request' | 'key', limit: number, actual: number): string {
  return `ERR max ${what} size exceeded. Limit: ${limit} bytes, Actual: ${actual} bytes`
}

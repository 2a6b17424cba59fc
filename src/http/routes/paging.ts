import { tidyNumber } from '../../support/env.ts'

/** A listing's query as its options. A limit that is no number is left for the queue to refuse. */
export function pageOptions<Query extends { limit?: string }>({ limit, ...rest }: Query) {
  return { ...rest, limit: tidyNumber(limit) as number | undefined }
}

/** Applies a stream's events as a page would. */
export function page() {
  const seen = { chunks: [], rewinds: [], cursor: undefined }
  const apply = (event) => {
    if ('rewind' in event) {
      seen.chunks.length = event.rewind
      seen.rewinds.push(event.rewind)
    } else seen.chunks.push(event.chunk)
    seen.cursor = event.cursor
  }
  return Object.assign(seen, {
    /** Reads on from its cursor, as far as the stream goes now, or for `most` events. */
    async look(job, most = Infinity) {
      try {
        for await (const event of job.stream({ cursor: seen.cursor, timeout: 0 })) {
          apply(event)
          if (--most === 0) break
        }
      } catch (error) {
        if (error.name !== 'WaitTimeoutError') throw error
      }
      return seen.chunks
    },
    /** Reads on until the job ends. */
    async follow(job, options = {}) {
      for await (const event of job.stream({ cursor: seen.cursor, ...options })) apply(event)
      return seen.chunks
    },
  })
}

export const chunksOf = (job) => page().look(job)

/**
 * A generator's values as a stream. Its `signal` fires when the stream is cancelled or `outer` fires, since
 * `return` alone does not end a generator that is waiting.
 */
export function readableOf<T>(
  generate: (signal: AbortSignal) => AsyncGenerator<T>,
  outer?: AbortSignal,
) {
  const leaving = new AbortController()
  const values = generate(leaving.signal)
  let isCancelled = false
  const stop = () => {
    outer?.removeEventListener('abort', stop)
    leaving.abort()
    values.return(undefined).catch(() => {})
  }
  if (outer?.aborted) stop()
  else outer?.addEventListener('abort', stop)
  return new ReadableStream<T>({
    async pull(controller) {
      try {
        const { done, value } = await values.next()
        if (!done && !isCancelled) return controller.enqueue(value)
      } catch (error) {
        if (!leaving.signal.aborted) throw error
      }
      stop()
      if (!isCancelled) controller.close()
    },
    cancel() {
      isCancelled = true
      stop()
    },
  })
}

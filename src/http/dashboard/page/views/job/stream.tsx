// What a job has written to its stream.
import { useMemo } from 'preact/hooks'
import { Folded } from '../../parts/folded.tsx'

/** Chunks that are text run on, and any other is a line of JSON. */
function textOf(chunks: unknown[]): string {
  const parts = chunks.map((chunk, at) => {
    if (typeof chunk === 'string') return chunk
    return `${typeof chunks[at - 1] === 'string' ? '\n' : ''}${JSON.stringify(chunk)}\n`
  })
  return parts.join('').trimEnd()
}

export function Stream({ chunks }: { chunks: unknown[] }) {
  const text = useMemo(() => textOf(chunks), [chunks])
  return (
    chunks.length > 0 && (
      <>
        <h3>Stream</h3>
        <Folded text={text} />
      </>
    )
  )
}

// Keeps something that was read from the server current. A hidden page asks for nothing, since each
// request costs Redis commands.
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import { hasCode, isUncertain, messageOf } from '../api/call.ts'
import { useIsVisible } from './browser.ts'
import { useSession } from './contexts.ts'

export const LIVE_INTERVAL = 5000
export const SLOW_INTERVAL = 15_000

export interface Resource<Data> {
  /** From the last read that succeeded. */
  data?: Data
  /** When that was, by the browser's clock. */
  readAt?: number
  /** Why the last read failed, if it did. */
  error?: string
}

interface Options<Data> {
  /** The milliseconds from one read to the next. Without any, only `watch` or a refresh reads again. */
  every?(data: Data): number | undefined
  /** Stands for what the data depends on. When it changes to another text, the data is read again. */
  watch?(data: Data | undefined): string | undefined
}

/**
 * `id` names what `load` reads, and data is never returned for another id than its own. With null,
 * nothing is read. A read that fails is tried again until it succeeds, unless it was refused.
 */
export function useResource<Data>(
  id: string | null,
  load: (signal: AbortSignal, previous: Data | undefined) => Promise<Data>,
  options: Options<Data> = {},
): Resource<Data> {
  const { version, end } = useSession()
  const isVisible = useIsVisible()
  const [stored, setStored] = useState<Resource<Data> & { id?: string }>({})
  const resource = stored.id === id ? stored : {}
  const latest = useRef({ load, options, resource, end })
  latest.current = { load, options, resource, end }
  const readAgain = useRef(() => {})

  // Declared first, so that a change which also starts the reader below does not read twice.
  const watched = options.watch?.(resource.data)
  const last = useRef({ id, watched })
  useLayoutEffect(() => {
    const before = last.current.id === id ? last.current.watched : undefined
    last.current = { id, watched: watched ?? before }
    if (before !== undefined && before !== last.current.watched) readAgain.current()
  }, [id, watched])

  useLayoutEffect(() => {
    if (id === null || !isVisible) return
    const stopped = new AbortController()
    let timer: ReturnType<typeof setTimeout> | undefined
    let [isReading, isWanted] = [false, false]

    /** Returns the pause before the next read. */
    async function readOnce(id: string): Promise<number | undefined> {
      try {
        const data = await latest.current.load(stopped.signal, latest.current.resource.data)
        if (!stopped.signal.aborted) setStored({ id, data, readAt: Date.now() })
        return latest.current.options.every?.(data)
      } catch (error) {
        if (stopped.signal.aborted) return undefined
        if (hasCode(error, 'unauthorized')) latest.current.end()
        setStored({ ...latest.current.resource, id, error: messageOf(error) })
        const isRefused = ['invalid-input', 'job-not-found'].some((code) => hasCode(error, code))
        return isRefused ? undefined : isUncertain(error) ? LIVE_INTERVAL : SLOW_INTERVAL
      }
    }

    // Reads never overlap, and changes that come during one lead to a single further read.
    const read = async () => {
      isWanted = isReading
      if (isReading) return
      clearTimeout(timer)
      isReading = true
      const pause = await readOnce(id)
      isReading = false
      if (stopped.signal.aborted) return
      if (isWanted) read()
      else if (pause !== undefined) timer = setTimeout(read, pause)
    }

    readAgain.current = read
    read()
    return () => {
      readAgain.current = () => {}
      stopped.abort()
      clearTimeout(timer)
    }
  }, [id, version, isVisible])

  return resource
}

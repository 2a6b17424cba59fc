// The browser's own state.
import { useLayoutEffect, useState } from 'preact/hooks'

function useEventValue<Value>(target: EventTarget, event: string, read: () => Value): Value {
  const [value, setValue] = useState(read)
  useLayoutEffect(() => {
    const update = () => setValue(read())
    target.addEventListener(event, update)
    return () => target.removeEventListener(event, update)
  }, [target, event, read])
  return value
}

const readHash = () => location.hash
const readVisible = () => !document.hidden

export const useHash = () => useEventValue(window, 'hashchange', readHash)
export const useIsVisible = () => useEventValue(document, 'visibilitychange', readVisible)

/** The browser's time, anew each second. */
export function useClock(): number {
  const [, setSeconds] = useState(0)
  useLayoutEffect(() => {
    const timer = setInterval(() => setSeconds((seconds) => seconds + 1), 1000)
    return () => clearInterval(timer)
  }, [])
  return Date.now()
}

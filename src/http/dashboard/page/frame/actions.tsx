// Runs one action at a time, and shows how it ended.
import type { ComponentChildren } from 'preact'
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks'
import { hasCode, isUncertain, messageOf } from '../api/call.ts'
import { useHash } from '../hooks/browser.ts'
import { type Actions, ActionsContext, useSession } from '../hooks/contexts.ts'
import { Button } from '../parts/button.tsx'

interface Outcome {
  /** The address at which the action ended. The outcome goes when the reader leaves that. */
  hash: string
  text: ComponentChildren
  isProblem: boolean
}

const problemOf = (error: unknown) =>
  isUncertain(error)
    ? `${messageOf(error)} Some or all of this may have been done, and it is safe to try again.`
    : messageOf(error)

export function ActionsProvider({ children }: { children: ComponentChildren }) {
  const { refresh, end } = useSession()
  const hash = useHash()
  const [isBusy, setBusy] = useState(false)
  const [outcome, setOutcome] = useState<Outcome>()
  // State changes only at the next render, and a second press may come before that.
  const isRunning = useRef(false)

  useLayoutEffect(() => setOutcome((it) => (it?.hash === hash ? it : undefined)), [hash])

  const actions = useMemo((): Actions => {
    async function act(action: Parameters<Actions['act']>[0]) {
      if (isRunning.current) return
      isRunning.current = true
      setBusy(true)
      setOutcome(undefined)
      try {
        const text = await action()
        if (text) setOutcome({ hash: location.hash, text, isProblem: false })
      } catch (error) {
        if (hasCode(error, 'unauthorized')) end()
        setOutcome({ hash: location.hash, text: problemOf(error), isProblem: true })
      }
      isRunning.current = false
      setBusy(false)
      // An action that failed may have changed the queue too.
      refresh()
    }
    return { isBusy, act }
  }, [isBusy, refresh, end])

  return (
    <ActionsContext.Provider value={actions}>
      {children}
      <aside class="outcome">
        <div role="status">
          {outcome && <p class={outcome.isProblem ? 'alert' : 'notice'}>{outcome.text}</p>}
        </div>
        {outcome && <Button onPress={() => setOutcome(undefined)}>Close</Button>}
      </aside>
    </ActionsContext.Provider>
  )
}

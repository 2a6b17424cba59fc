// How a view shows what it has read, and how old that is.
import type { ComponentChildren } from 'preact'
import { duration } from '../format.ts'
import { useClock } from '../hooks/browser.ts'
import { useSession } from '../hooks/contexts.ts'
import type { Resource } from '../hooks/resource.ts'
import { Button } from './button.tsx'

const WORTH_TELLING = 30_000

export function Age({ since }: { since: number }) {
  return <>{duration(Math.max(useClock() - since, 1000))} ago</>
}

interface Props<Data> {
  from: Resource<Data>
  children(data: Data): ComponentChildren
}

/** What was read last stays in view when a later read fails, and is marked as old. */
export function Loaded<Data>({ from: { data, error, readAt }, children }: Props<Data>) {
  return (
    <>
      {error && (
        <p class="unread">
          {readAt ? (
            <b>
              This is from <Age since={readAt} />.
            </b>
          ) : (
            <b>This could not be read.</b>
          )}{' '}
          <span>{error}</span>
        </p>
      )}
      {data === undefined ? !error && <p class="empty">Loading…</p> : children(data)}
    </>
  )
}

export function Refresh({ of: { readAt } }: { of: Resource<unknown> }) {
  const { refresh } = useSession()
  const now = useClock()
  return (
    <>
      {readAt && now - readAt >= WORTH_TELLING && (
        <small>
          read <Age since={readAt} />
        </small>
      )}
      <Button onPress={refresh}>Refresh</Button>
    </>
  )
}

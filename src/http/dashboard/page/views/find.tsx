// Leads from what was typed in the search to its page.
import { useLayoutEffect } from 'preact/hooks'
import { addressOf, type ViewProps } from '../address.ts'
import { call } from '../api/call.ts'
import { useResource } from '../hooks/resource.ts'
import { Card } from '../parts/card.tsx'
import { Loaded } from '../parts/loaded.tsx'
import { Link } from '../parts/text.tsx'

function Choice({ jobKey: key, tag }: { jobKey: string | null; tag: string | null }) {
  if (key && tag) {
    return (
      <p class="empty">
        This is both{' '}
        <Link to="job" query={{ key }}>
          a job’s key
        </Link>{' '}
        and{' '}
        <Link to="tag" query={{ tag }}>
          a tag
        </Link>
        .
      </p>
    )
  }
  if (key || tag) return null
  return (
    <p class="empty">
      No job or dead letter has this key or tag. A job that has ended is kept only for the queue’s
      retention.
    </p>
  )
}

export function Find({ query: { text = '' } }: ViewProps) {
  const found = useResource(text, (signal) =>
    call('GET /dashboard/find', { query: { text }, signal }),
  )
  const { key, tag } = found.data ?? {}
  useLayoutEffect(() => {
    // In place of this address, so that Back does not lead here and on again.
    if (key && !tag) location.replace(addressOf('job', { key }))
    if (tag && !key) location.replace(addressOf('tag', { tag }))
  }, [key, tag])
  return (
    <Card title={<code>{text}</code>}>
      <Loaded from={found}>{({ key, tag }) => <Choice jobKey={key} tag={tag} />}</Loaded>
    </Card>
  )
}

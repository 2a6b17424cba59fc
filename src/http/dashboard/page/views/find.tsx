// Leads from what was typed in the search to its page.
import { useLayoutEffect } from 'preact/hooks'
import { addressOf, type ViewProps } from '../address.ts'
import { call } from '../api/call.ts'
import { useResource } from '../hooks/resource.ts'
import { Card } from '../parts/card.tsx'
import { Loaded } from '../parts/loaded.tsx'
import { NO_SUCH_KEY } from './job/page.tsx'

export function Find({ query: { text = '' } }: ViewProps) {
  const found = useResource(text, (signal) =>
    call('GET /dashboard/find', { query: { text }, signal }),
  )
  const key = found.data?.key
  useLayoutEffect(() => {
    // In place of this address, so that Back does not lead here and on again.
    if (key) location.replace(addressOf('job', { key }))
  }, [key])
  return (
    <Card title={<code>{text}</code>}>
      <Loaded from={found}>{() => !key && <p class="empty">{NO_SUCH_KEY}</p>}</Loaded>
    </Card>
  )
}

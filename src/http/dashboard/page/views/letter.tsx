import type { ViewProps } from '../address.ts'
import { call, nullIfMissing } from '../api/call.ts'
import type { Letter } from '../api/endpoints.ts'
import { useSummary } from '../hooks/contexts.ts'
import { useResource } from '../hooks/resource.ts'
import { Card } from '../parts/card.tsx'
import { LetterCard } from '../parts/letters.tsx'
import { Loaded } from '../parts/loaded.tsx'
import { JobLink } from '../parts/text.tsx'

export function LetterPage({ query: { id = '' } }: ViewProps) {
  const { counts } = useSummary()
  // The key outlasts the letter, so that a replay leads on to its job.
  const found = useResource<{ letter: Letter | null; key: string | undefined }>(
    id,
    async (signal, previous) => {
      const letter = await call('GET /dead-letters/:id', { param: id, signal }).catch(nullIfMissing)
      return { letter, key: letter?.key ?? previous?.key }
    },
    { watch: () => `${counts.dead}` },
  )
  return (
    <Loaded from={found}>
      {({ letter, key }) =>
        letter ? (
          <LetterCard letter={letter} />
        ) : (
          <Card title="Dead letter" aside={key && <JobLink jobKey={key} />}>
            <p class="empty">Dead letter {id} was replayed, purged or has expired.</p>
          </Card>
        )
      }
    </Loaded>
  )
}

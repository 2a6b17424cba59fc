// A page of dead letters, of which some may be selected.
import type { ComponentChildren } from 'preact'
import { useState } from 'preact/hooks'
import type { Query } from '../address.ts'
import { call } from '../api/call.ts'
import type { LetterRow } from '../api/endpoints.ts'
import { useResource } from '../hooks/resource.ts'
import { Button } from '../parts/button.tsx'
import { Card } from '../parts/card.tsx'
import { LetterActions } from '../parts/letter-actions.tsx'
import { idOfLetter, LETTER_COLUMNS } from '../parts/letters.tsx'
import { Loaded } from '../parts/loaded.tsx'
import { NextPage, Table } from '../parts/table.tsx'

const PAGE = 50

interface Props {
  title: ComponentChildren
  /** Of every page, newest first. */
  ids: string[]
  query: Query
  /** Offered while no letter is selected. */
  actions: ComponentChildren
}

export function LetterList({ title, ids: all, query, actions }: Props) {
  const from = Number(query.cursor) || 0
  const ids = all.slice(from, from + PAGE).join()
  const page = useResource<{ letters: LetterRow[] }>(
    'letters',
    async (signal) =>
      ids ? call('GET /dashboard/letters', { query: { ids }, signal }) : { letters: [] },
    { watch: () => ids },
  )
  const letters = page.data?.letters ?? []
  const [ticked, setTicked] = useState<string[]>([])
  // A letter that has left the page is no longer chosen.
  const chosen = letters.map(idOfLetter).filter((id) => ticked.includes(id))
  const isAll = chosen.length === letters.length

  const keyCell = (letter: LetterRow) => (
    <>
      <input
        type="checkbox"
        aria-label={`Select ${letter.key}`}
        checked={chosen.includes(letter.id)}
        onChange={({ currentTarget: { checked } }) =>
          setTicked(checked ? [...chosen, letter.id] : chosen.filter((id) => id !== letter.id))
        }
      />
      {LETTER_COLUMNS.key(letter)}
    </>
  )
  const aside = (
    <>
      {chosen.length > 0 ? (
        <LetterActions ids={chosen} label={`${chosen.length}`} forgetting={letters} />
      ) : (
        actions
      )}
      {letters.length > 0 && (
        <Button onPress={() => setTicked(isAll ? [] : letters.map(idOfLetter))}>
          {isAll ? 'Select none' : 'Select page'}
        </Button>
      )}
    </>
  )
  return (
    <Card title={title} aside={aside}>
      <Loaded from={page}>
        {() => (
          <Table
            rows={letters}
            keyOf={idOfLetter}
            columns={{ ...LETTER_COLUMNS, key: keyCell }}
            whenEmpty="No dead letters here."
          />
        )}
      </Loaded>
      <NextPage
        view="dead"
        query={query}
        cursor={from + PAGE < all.length ? `${from + PAGE}` : null}
      />
    </Card>
  )
}

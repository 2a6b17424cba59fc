// Dead letters, as rows and as a card.
import type { Letter, LetterRow } from '../api/endpoints.ts'
import { dateAndTime } from '../format.ts'
import { Card, Facts } from './card.tsx'
import { EarlierAttempts, PresentError } from './failures.tsx'
import { JsonBlock } from './folded.tsx'
import { PurgeOne, ReplayOne } from './letter-actions.tsx'
import type { Columns } from './table.tsx'
import { Brief, ErrorLine, JobLink, Link, Name, TagLinks, TaskLink, When } from './text.tsx'

export const LETTER_COLUMNS = {
  key: ({ id, key }) => (
    <Link to="letter" query={{ id }}>
      <Name text={key} as="code" />
    </Link>
  ),
  task: ({ task }) => <Name text={task} />,
  arguments: ({ args }) => <Brief value={args} />,
  error: ({ error }) => <ErrorLine error={error} />,
  failed: ({ failedAt }) => <When time={failedAt} />,
  '': (letter) => <ReplayOne letter={letter} />,
} satisfies Columns<LetterRow>

export const idOfLetter = ({ id }: { id: string }) => id

export function LetterCard({ letter, note }: { letter: Letter; note?: string }) {
  const actions = (
    <>
      <ReplayOne letter={letter} />
      <PurgeOne letter={letter} />
    </>
  )
  const facts = {
    'dead letter': (
      <>
        {letter.id}
        {letter.reason && <small>{letter.reason}</small>}
      </>
    ),
    task: <TaskLink task={letter.task} />,
    tags: letter.tags.length > 0 && <TagLinks tags={letter.tags} />,
    'blocks the order': letter.blocks === '' ? 'of the whole task' : letter.blocks,
    attempt: letter.attempt,
    'undo of': letter.undo,
    'a replay forgets': letter.forgets.join(', '),
    failed: (
      <>
        <When time={letter.failedAt} />
        <small>{dateAndTime(letter.failedAt)}</small>
      </>
    ),
    expires: letter.blocks === null ? <When time={letter.expiresAt} /> : 'never',
  }
  return (
    <Card title={<JobLink jobKey={letter.key} />} aside={actions}>
      <article>
        {note && <p class="note">{note}</p>}
        <Facts of={facts} />
        <PresentError of={letter} />
        <JsonBlock title="Arguments" value={letter.args} />
        <EarlierAttempts of={letter} />
      </article>
    </Card>
  )
}

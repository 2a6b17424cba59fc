// The groups of dead letters, and below them the newest letters, or those of one group.
import type { ViewProps } from '../address.ts'
import { number, plural } from '../format.ts'
import { useSummary } from '../hooks/contexts.ts'
import { type Group, type Grouped, useLetterGroups } from '../hooks/letter-groups.ts'
import { Card } from '../parts/card.tsx'
import { Filters } from '../parts/form.tsx'
import { LetterActions } from '../parts/letter-actions.tsx'
import { Loaded, Refresh } from '../parts/loaded.tsx'
import { Table } from '../parts/table.tsx'
import { Link, Name, When } from '../parts/text.tsx'
import { LetterList } from './letter-list.tsx'

const MAX_GROUPS = 20

const GroupActions = ({ group, of }: { group: Group; of: Grouped }) => (
  <LetterActions
    ids={group.ids}
    which={` of ${group.task} with “${group.error}”${of.tagged}`}
    label="group"
    forgetting={of.forgetting}
  />
)

/** Names the tasks whose letters all lie behind those that were grouped. */
function Unread({
  of: { unread, ids, groups, summary, tag },
  task,
}: {
  of: Grouped
  task?: string
}) {
  const unseen = summary.tasks.filter(
    ({ name, dead }) => dead && !task && !tag && !groups.some((group) => group.task === name),
  )
  return (
    <p>
      The newest {number(ids.length)} are grouped, and {tag && 'up to '}
      {number(unread)} older ones are not. “tickwork dead groups” reads them all.{' '}
      {unseen.map(({ name, dead = 0 }) => (
        <span key={name}>
          <Link to="dead" query={{ task: name }}>
            {name} has {number(dead)}
          </Link>
          .{' '}
        </span>
      ))}
    </p>
  )
}

function Groups({ of, task }: { of: Grouped; task?: string }) {
  const { groups, unread } = of
  return (
    <>
      <Table
        rows={groups.slice(0, MAX_GROUPS)}
        keyOf={(group) => `${group.task} ${group.error}`}
        whenEmpty={unread > 0 ? 'None among the newest letters.' : 'No dead letters.'}
        columns={{
          error: ({ task, error }) => (
            <Link to="dead" query={{ task, tag: of.tag, error }}>
              <span class="error">{error}</span>
            </Link>
          ),
          task: (group) => <Name text={group.task} />,
          letters: ({ ids }) => <b>{number(ids.length)}</b>,
          latest: ({ lastFailedAt }) => <When time={lastFailedAt} />,
          '': (group) => <GroupActions group={group} of={of} />,
        }}
      />
      {(groups.length > MAX_GROUPS || unread > 0) && (
        <footer>
          {groups.length > MAX_GROUPS && (
            <p>
              The largest {MAX_GROUPS} of {number(groups.length)} groups.
            </p>
          )}
          {unread > 0 && <Unread of={of} task={task} />}
        </footer>
      )}
    </>
  )
}

export function DeadLetters({ query }: ViewProps) {
  const { task, tag, error, cursor } = query
  const { tasks } = useSummary()
  const { grouped, isOutdated } = useLetterGroups(query)
  const { data } = grouped
  const group = data?.groups.find((it) => it.task === task && it.error === error)
  const ids = error ? (group?.ids ?? []) : (data?.ids ?? [])
  const isInside = Boolean(data && (error || cursor))
  const actions = (
    <>
      <Refresh of={grouped} />
      {data && ids.length > 0 && (
        <LetterActions
          ids={ids}
          which={`${task ? ` of ${task}` : ''}${data.tagged}`}
          label={data.unread > 0 ? `these ${number(ids.length)}` : 'all'}
          forgetting={data.forgetting}
        />
      )}
    </>
  )
  const groupTitle = (
    <>
      {error}
      <small>
        {plural(ids.length, 'letter')}
        {data?.tagged}
      </small>
    </>
  )
  return (
    <>
      {isOutdated && (
        <p class="paused">
          Letters have come or gone since these were read. <Refresh of={grouped} />
        </p>
      )}
      {!isInside && (
        <Card title={`Dead letters${data?.tagged ?? ''}`} aside={actions}>
          <Filters
            view="dead"
            query={{ task, tag }}
            choices={{ Task: tasks.map(({ name }) => name) }}
          />
          <Loaded from={grouped}>{(data) => <Groups of={data} task={task} />}</Loaded>
        </Card>
      )}
      {data && (isInside || ids.length > 0) && (
        <LetterList
          key={`${task} ${tag} ${error} ${cursor}`}
          title={error ? groupTitle : 'Newest first'}
          ids={ids}
          query={query}
          actions={group && <GroupActions group={group} of={data} />}
        />
      )}
    </>
  )
}

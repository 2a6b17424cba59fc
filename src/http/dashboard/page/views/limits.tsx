// The limits that single values have in place of their tasks'.
import { cleanPasted } from '../../../../support/pasted.ts'
import { addressOf, type Query, type ViewProps } from '../address.ts'
import { call } from '../api/call.ts'
import type { ReplyOf } from '../api/endpoints.ts'
import { number, showLimit } from '../format.ts'
import { useDeployment } from '../hooks/deployment.ts'
import { useResource } from '../hooks/resource.ts'
import { Action } from '../parts/button.tsx'
import { Card } from '../parts/card.tsx'
import { ActionForm, Input, Select, type Values } from '../parts/form.tsx'
import { Loaded, Refresh } from '../parts/loaded.tsx'
import { type Columns, NextPage, Table } from '../parts/table.tsx'
import { Name } from '../parts/text.tsx'

type Limit = ReplyOf<'GET /dashboard/deployment'>['limits'][number]
type OwnLimit = ReplyOf<'GET /limits'>['limits'][number]

const describe = (limit: Limit) =>
  `${showLimit(limit)} ${limit.scope ? `in ${limit.scope}` : `by ${limit.by}`}`

const labelOf = (limit: Limit) => `${limit.task}: ${describe(limit)}`

/** With null for `max`, the task's own applies again. */
function setLimit({ task, kind, per, scope, by }: Limit, value: string, max: number | null) {
  const change = { max, per: per ?? undefined, scope: scope ?? undefined, by: by ?? undefined }
  const limits = kind === 'concurrency' ? { concurrency: change } : { rateLimit: change }
  return call('POST /limits', { body: { task, value, ...limits } })
}

async function remove(own: OwnLimit) {
  await setLimit(own, own.value, null)
  return `${own.value} had ${number(own.max)}, and now has its task’s own limit for ${labelOf(own)}.`
}

const COLUMNS: Columns<OwnLimit> = {
  value: ({ value }) => <Name text={value} />,
  task: ({ task }) => <Name text={task} />,
  limit: describe,
  max: ({ max }) => <b>{number(max)}</b>,
  '': (own) => <Action run={() => remove(own)}>Remove</Action>,
}

/** The query may name a limit and a value to start from. */
function LimitForm({ limits, query }: { limits: Limit[]; query: Query }) {
  const isAsked = ({ task, kind, per }: Limit) =>
    task === query.task && kind === query.kind && `${per ?? ''}` === (query.per ?? '')
  const askedFirst = limits.toSorted((a, b) => Number(isAsked(b)) - Number(isAsked(a)))

  async function set(values: Values) {
    const limit = limits.find((it) => labelOf(it) === values('limit'))
    const [value, typed] = [cleanPasted(values('value')), cleanPasted(values('max'))]
    if (!limit) throw new Error('The deployment no longer has that limit.')
    if (!/^\d+$/.test(typed)) throw new Error('The max must be a whole number, in digits alone.')
    const max = Number(typed)
    await setLimit(limit, value, max)
    return `${value} now has ${number(max)} in place of ${number(limit.max)} for ${labelOf(limit)}.`
  }

  if (limits.length === 0)
    return <p>No task of this deployment has a concurrency or a rate limit with a “by”.</p>
  return (
    <ActionForm verb="Set limit" run={set}>
      <Select label="Limit" name="limit" isWide choices={askedFirst.map(labelOf)} />
      <Input label="Value" name="value" required placeholder="acme" defaultValue={query.value} />
      <Input label="Max" name="max" required inputMode="numeric" />
    </ActionForm>
  )
}

export function Limits({ query }: ViewProps) {
  const { cursor } = query
  const deployment = useDeployment()
  const page = useResource(addressOf('limits', { cursor }), (signal) =>
    call('GET /limits', { query: { cursor, limit: '100' }, signal }),
  )
  return (
    <Card title="Limits" aside={<Refresh of={page} />}>
      <div class="forms">
        {deployment.data && <LimitForm limits={deployment.data.limits} query={query} />}
      </div>
      <Loaded from={page}>
        {({ limits }) => (
          <Table
            rows={limits}
            keyOf={(own) => `${labelOf(own)} ${own.value}`}
            columns={COLUMNS}
            whenEmpty="No value has a limit of its own."
          />
        )}
      </Loaded>
      <NextPage view="limits" query={{}} cursor={page.data?.cursor} />
    </Card>
  )
}

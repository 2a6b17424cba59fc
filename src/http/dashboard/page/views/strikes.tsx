import { cleanPasted } from '../../../../support/pasted.ts'
import { call } from '../api/call.ts'
import type { BodyOf, ReplyOf, Rule } from '../api/endpoints.ts'
import { showCondition, showReach } from '../format.ts'
import { useSummary } from '../hooks/contexts.ts'
import { useResource } from '../hooks/resource.ts'
import { useTaskNames } from '../hooks/task-names.ts'
import { ask } from '../input/ask.ts'
import { readStrikeValue } from '../input/strike-value.ts'
import { Action } from '../parts/button.tsx'
import { Card } from '../parts/card.tsx'
import { ActionForm, Input, Select, type Values } from '../parts/form.tsx'
import { Loaded, Refresh } from '../parts/loaded.tsx'
import { type Columns, Table } from '../parts/table.tsx'
import { Badge, Link, Name, When } from '../parts/text.tsx'

type Row = ReplyOf<'GET /dashboard/strikes'>['strikes'][number]

const OPERATORS = ['==', '!=', '<', '<=', '>', '>=', 'between'] as const

const describe = (rule: Rule) =>
  `${rule.task ?? 'any task'}${rule.arg ? ` where ${showCondition(rule)}` : ''}`

function readRule(values: Values): BodyOf<'POST /dashboard/strike-preview'> {
  const rule = { task: values('task') || undefined, drop: values('effect') === 'drop' }
  if (!values('arg') && !values('value')) return { rule }
  const { value, asText } = readStrikeValue(values('value'))
  const op = OPERATORS.find((it) => it === values('op'))
  return { rule: { ...rule, arg: cleanPasted(values('arg')), op, value }, asText }
}

async function strike(values: Values, form: HTMLFormElement) {
  const preview = await call('POST /dashboard/strike-preview', { body: readRule(values) })
  const { rule, meets, isArgumentMissing } = preview
  const reach = showReach(meets, 'waiting job')
  const question = `Cancel ${reach} of ${describe(rule)} for good, and all that arrive later?`
  if (rule.drop && !ask(question)) return undefined
  const { added } = await call('POST /strikes', { body: rule })
  form.reset()
  const cause = isArgumentMissing ? `, since none has the argument ${rule.arg}` : ''
  const found = meets.jobs > 0 ? `It matches ${reach}.` : `It matches no waiting job${cause}.`
  return `The strike on ${describe(rule)} ${added ? 'is' : 'was already'} in force. ${found}`
}

async function lift({ holds, ...rule }: Row) {
  const { restored } = await call('POST /strikes/restore', { body: rule })
  return `The strike on ${describe(rule)} ${restored ? 'is' : 'was already'} lifted.`
}

const COLUMNS: Columns<Row> = {
  task: ({ task }) => <Name text={task ?? 'any'} />,
  condition: (rule) => (rule.arg ? <code>{showCondition(rule)}</code> : 'every job'),
  effect: ({ drop }) => <Badge kind={drop ? 'failed' : 'held'}>{drop ? 'drop' : 'hold'}</Badge>,
  holds: ({ holds, task }) =>
    holds && (holds.jobs > 0 || holds.isPartial) ? (
      <Link to="jobs" query={{ state: 'held', task }}>
        {showReach(holds, 'job')}
      </Link>
    ) : (
      <small>{holds ? '0 jobs' : '–'}</small>
    ),
  since: ({ since }) => <When time={since} />,
  '': (row) => <Action run={() => lift(row)}>Lift</Action>,
}

export function Strikes() {
  const summary = useSummary()
  const tasks = useTaskNames()
  const page = useResource('strikes', (signal) => call('GET /dashboard/strikes', { signal }), {
    // Counting reads the held jobs, so a large number must change by a tenth to be counted again.
    watch: () =>
      JSON.stringify([summary.strikes, Math.round(10 * Math.log1p(summary.counts.held))]),
  })
  return (
    <Card title="Strikes" aside={<Refresh of={page} />}>
      <div class="forms">
        <ActionForm verb="Add strike" run={strike}>
          <Select label="Task" name="task" choices={['', ...tasks.all]} />
          <Input label="Argument" name="arg" placeholder="customer.id" />
          <Select label="Operator" name="op" choices={OPERATORS} />
          <Input label="Value" name="value" placeholder='text, 42, "42" or [1, 9]' />
          <Select label="Effect" name="effect" choices={['hold', 'drop']} />
        </ActionForm>
      </div>
      <Loaded from={page}>
        {({ strikes }) => (
          <Table
            rows={strikes}
            keyOf={describe}
            columns={COLUMNS}
            whenEmpty="No strikes. One holds or drops jobs by task or argument."
          />
        )}
      </Loaded>
    </Card>
  )
}

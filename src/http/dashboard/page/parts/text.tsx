// Names, links and badges.
import type { ComponentChildren } from 'preact'
import { truncate } from '../../../../support/text.ts'
import { addressOf, type Query, type ViewName } from '../address.ts'
import { duration } from '../format.ts'
import { useNow } from '../hooks/contexts.ts'

export function Link(props: { to: ViewName; query?: Query; children: ComponentChildren }) {
  return <a href={addressOf(props.to, props.query)}>{props.children}</a>
}

/** A table cannot squeeze it, so it breaks only if it is too long for any column, as after a slash. */
export function Name({ text, as: Tag = 'span' }: { text: string; as?: 'span' | 'code' }) {
  const parts = text.split(/(?<=\/)/).flatMap((part, at) => (at > 0 ? [<wbr />, part] : part))
  return <Tag class="name">{parts}</Tag>
}

export const JobLink = ({ jobKey }: { jobKey: string }) => (
  <Link to="job" query={{ key: jobKey }}>
    <Name text={jobKey} as="code" />
  </Link>
)

export const TaskLink = ({ task }: { task: string }) => (
  <Link to="jobs" query={{ task }}>
    <Name text={task} />
  </Link>
)

export const TagLinks = ({ tags }: { tags: string[] }) =>
  tags.map((tag) => (
    <Link key={tag} to="tag" query={{ tag }}>
      <Name text={tag} as="code" />
    </Link>
  ))

export function Badge({ kind, children = kind }: { kind: string; children?: ComponentChildren }) {
  return <span class={`badge ${kind}`}>{children}</span>
}

export const ErrorLine = ({ error }: { error: { name: string; message: string } }) => (
  <small class="error">{truncate(`${error.name}: ${error.message}`, 200)}</small>
)

/** Enough of a value to tell one row from another. */
export const Brief = ({ value }: { value: unknown }) =>
  value === null ? null : <code class="brief">{truncate(JSON.stringify(value), 80)}</code>

export function When({ time }: { time: string | null }) {
  const now = useNow()
  if (!time) return '–'
  const age = now - Date.parse(time)
  const text = age > 0 ? `${duration(age)} ago` : `in ${duration(-age)}`
  return (
    <time dateTime={time} title={new Date(time).toLocaleString()}>
      {Math.abs(age) < 5000 ? 'now' : text}
    </time>
  )
}

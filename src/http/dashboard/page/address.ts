// The part of the address after "#" names a view and its query.
import { withQuery } from './api/call.ts'

export type ViewName =
  | 'overview'
  | 'find'
  | 'jobs'
  | 'job'
  | 'children'
  | 'add'
  | 'send'
  | 'dead'
  | 'letter'
  | 'schedules'
  | 'strikes'
  | 'limits'
  | 'tag'
  | 'publish'

export type Query = Record<string, string | undefined>

export interface ViewProps {
  query: Query
}

export const addressOf = (view: ViewName, query?: Query) => withQuery(`#${view}`, query)

export function go(view: ViewName, query?: Query): void {
  location.hash = addressOf(view, query)
}

export function parseAddress(hash: string): { name: string; query: Query } {
  const [, name = '', search] = /^#?([^?]*)\??(.*)$/s.exec(hash) ?? []
  return { name, query: Object.fromEntries(new URLSearchParams(search)) }
}

import type { ComponentType } from 'preact'
import type { ViewName, ViewProps } from '../address.ts'
import { Add } from '../views/add.tsx'
import { Children } from '../views/children.tsx'
import { DeadLetters } from '../views/dead-letters.tsx'
import { Find } from '../views/find.tsx'
import { JobPage } from '../views/job/page.tsx'
import { Jobs } from '../views/jobs.tsx'
import { LetterPage } from '../views/letter.tsx'
import { Limits } from '../views/limits.tsx'
import { Overview } from '../views/overview.tsx'
import { Publish } from '../views/publish.tsx'
import { Schedules } from '../views/schedules.tsx'
import { Send } from '../views/send.tsx'
import { Strikes } from '../views/strikes.tsx'
import { TagPage } from '../views/tag.tsx'

export const TABS = {
  overview: 'Overview',
  jobs: 'Jobs',
  dead: 'Dead letters',
  schedules: 'Schedules',
  limits: 'Limits',
  strikes: 'Strikes',
} satisfies Partial<Record<ViewName, string>>

interface View {
  Component: ComponentType<ViewProps>
  tab: keyof typeof TABS
  /** It stays in place when its query changes, so that a filter keeps the keyboard's focus. */
  hasFilters?: boolean
}

const VIEWS: Record<ViewName, View> = {
  overview: { Component: Overview, tab: 'overview' },
  find: { Component: Find, tab: 'jobs' },
  jobs: { Component: Jobs, tab: 'jobs', hasFilters: true },
  job: { Component: JobPage, tab: 'jobs' },
  children: { Component: Children, tab: 'jobs', hasFilters: true },
  add: { Component: Add, tab: 'jobs' },
  send: { Component: Send, tab: 'jobs' },
  dead: { Component: DeadLetters, tab: 'dead', hasFilters: true },
  letter: { Component: LetterPage, tab: 'dead' },
  schedules: { Component: Schedules, tab: 'schedules' },
  limits: { Component: Limits, tab: 'limits' },
  tag: { Component: TagPage, tab: 'jobs', hasFilters: true },
  publish: { Component: Publish, tab: 'jobs' },
  strikes: { Component: Strikes, tab: 'strikes' },
}

export const viewNamed = (name: string): View =>
  Object.hasOwn(VIEWS, name) ? VIEWS[name as ViewName] : VIEWS.overview

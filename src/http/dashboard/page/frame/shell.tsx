// The frame around every view: navigation, the search and the warnings.
import type { ComponentChildren } from 'preact'
import { useLayoutEffect, useMemo, useRef } from 'preact/hooks'
import { go, parseAddress } from '../address.ts'
import { call } from '../api/call.ts'
import { useClock, useHash } from '../hooks/browser.ts'
import { NowContext, QueueContext, useActions, useSession } from '../hooks/contexts.ts'
import { LIVE_INTERVAL, SLOW_INTERVAL } from '../hooks/resource.ts'
import { usePolledSummary } from '../hooks/summary.ts'
import { Action } from '../parts/button.tsx'
import { Form } from '../parts/form.tsx'
import { Brand } from './brand.tsx'
import { TABS, viewNamed } from './views.ts'
import { Outage, TickBadge, Warnings } from './warnings.tsx'

/** How late a poll may be before what the page shows counts as old. */
const GRACE = 5000

function Header(props: { queue: string; tab: string; children: ComponentChildren }) {
  const { refresh, end } = useSession()
  async function signOut() {
    await call('DELETE /session')
    end()
    return undefined
  }
  function search(text: string) {
    // The same search again leaves the address as it is.
    if (parseAddress(location.hash).name === 'find') refresh()
    go('find', { text })
  }
  return (
    <header>
      <Brand />
      <code>{props.queue}</code>
      <nav>
        {Object.entries(TABS).map(([tab, text]) => (
          <a key={tab} href={`#${tab}`} aria-current={tab === props.tab ? 'page' : undefined}>
            {text}
          </a>
        ))}
      </nav>
      <Form onValues={(values) => search(values('text'))}>
        <input
          name="text"
          type="search"
          required
          autocapitalize="off"
          placeholder="Find a key or a tag"
          aria-label="Find a key or a tag"
        />
      </Form>
      <div>
        {props.children}
        <Action run={signOut}>Sign out</Action>
      </div>
    </header>
  )
}

export function Shell({ queue }: { queue: string }) {
  const hash = useHash()
  const { isBusy } = useActions()
  const { name, query } = useMemo(() => parseAddress(hash), [hash])
  const { Component, tab, hasFilters } = viewNamed(name)
  // The other views need the summary only for the warnings, and to learn that they are out of date.
  const interval = tab === 'overview' ? LIVE_INTERVAL : SLOW_INTERVAL
  const { data, error, readAt } = usePolledSummary(hash, interval, tab === 'overview')
  const age = useClock() - (readAt ?? Number.NaN)
  const isOld = error !== undefined || age > interval + GRACE

  // The clock renders the frame each second, and a view need not follow.
  const view = useMemo(
    () => <Component key={hasFilters ? name : hash} query={query} />,
    [Component, hasFilters, name, hash, query],
  )
  const frame = useRef<HTMLDivElement>(null)
  useLayoutEffect(() => {
    // The link that had the focus may be gone, and the keyboard should not start again from the top.
    if (document.activeElement === document.body) frame.current?.focus()
    scrollTo(0, 0)
  }, [hash])

  return (
    <NowContext.Provider value={data ? Date.parse(data.summary.now) + age : 0}>
      <Header queue={queue} tab={tab}>
        {data && <TickBadge summary={data.summary} isOld={isOld} />}
      </Header>
      <main aria-busy={isBusy || undefined}>
        <div>
          {isOld && <Outage error={error} readAt={readAt} />}
          {data && <Warnings summary={data.summary} />}
        </div>
        <div class={isOld ? 'view old' : 'view'} id={`view${hash}`} tabIndex={-1} ref={frame}>
          {data && <QueueContext.Provider value={data}>{view}</QueueContext.Provider>}
          {!data && !error && <p class="empty">Loading…</p>}
        </div>
      </main>
    </NowContext.Provider>
  )
}

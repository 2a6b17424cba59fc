// Errors, and the attempts that ended in them.
import { userFrames } from '../../../../support/stack.ts'
import type { Attempt } from '../api/endpoints.ts'
import { between } from '../format.ts'
import { Folded } from './folded.tsx'
import { When } from './text.tsx'

type Thrown = Attempt['error']

interface Failed {
  error: Thrown | null
  history: Attempt[]
}

function errorText(error: Thrown, lead = ''): string {
  return [
    `${lead}${error.name}: ${error.message}`,
    ...Object.entries(error.details ?? {}).map(([path, value]) => `    ${path}: ${value}`),
    ...userFrames(error.stack),
    ...(error.cause ? [errorText(error.cause, 'Caused by ')] : []),
    ...(error.errors ?? []).map((member) => errorText(member, 'Includes ')),
  ].join('\n')
}

function logText({ at, level, message, fields }: Attempt['logs'][number]): string {
  const rest = Object.keys(fields ?? {}).length > 0 ? `  ${JSON.stringify(fields)}` : ''
  const time = new Date(at).toLocaleTimeString([], { hour12: false })
  return `${time} ${level.padEnd(5)} ${message}${rest}`
}

/** Which frames are ours is a guess in a bundle, so the rest stay within reach. */
const ErrorBlock = ({ error }: { error: Thrown }) => (
  <>
    <Folded kind="thrown" text={errorText(error)} />
    {error.stack && (
      <details>
        <summary>Whole stack</summary>
        <pre>{error.stack}</pre>
      </details>
    )}
  </>
)

export const idOfAttempt = ({ step, attempt, finishedAt }: Attempt) =>
  `${finishedAt} ${attempt} ${step}`

const FailedAttempt = ({ of: it }: { of: Attempt }) => (
  <section>
    <h3>
      <b>{it.step ? `Step ${it.step}, attempt ${it.attempt}` : `Attempt ${it.attempt}`}</b> failed{' '}
      <When time={it.finishedAt} />, after {between(it.startedAt, it.finishedAt)}
    </h3>
    {it.logs.length > 0 && <Folded text={it.logs.map(logText).join('\n')} />}
    <ErrorBlock error={it.error} />
  </section>
)

/** The present error is most often the last attempt's, and is then shown once. */
function attemptOfError({ error, history }: Failed): Attempt | undefined {
  const last = history.at(-1)
  return last?.error.name === error?.name && last?.error.message === error?.message
    ? last
    : undefined
}

export function PresentError({ of }: { of: Failed }) {
  const { error } = of
  if (!error) return null
  const attempt = attemptOfError(of)
  // The history's copy of the error may have been cut to fit.
  if (attempt) return <FailedAttempt of={{ ...attempt, error }} />
  return (
    <>
      <h3>Error</h3>
      <ErrorBlock error={error} />
    </>
  )
}

/** Newest first, without the one that `PresentError` shows. */
export function EarlierAttempts({ of }: { of: Failed }) {
  const shown = attemptOfError(of)
  return of.history
    .filter((it) => it !== shown)
    .toReversed()
    .map((it) => <FailedAttempt key={idOfAttempt(it)} of={it} />)
}

import { useRef } from 'preact/hooks'
import { randomId } from '../../../../support/ids.ts'
import { isUncertain } from '../api/call.ts'
import { useSummary } from './contexts.ts'

interface Sending {
  /** The same each time that this request is sent. */
  id: string
  /** No later than its first sending, by Redis's clock. */
  since: number
  isResend: boolean
}

/**
 * Lets a request that got no answer be known again when it is repeated, so that it has one effect.
 * `request` is whatever the user gave: with other values, it is another request.
 */
export function useResend() {
  const { now } = useSummary()
  const unanswered = useRef<Sending & { text: string }>(undefined)
  return async <Reply>(request: unknown, send: (sending: Sending) => Promise<Reply>) => {
    const text = JSON.stringify(request)
    const sending =
      unanswered.current?.text === text
        ? unanswered.current
        : { text, id: randomId(22), since: Date.parse(now), isResend: false }
    unanswered.current = undefined
    try {
      return await send(sending)
    } catch (error) {
      if (isUncertain(error)) unanswered.current = { ...sending, isResend: true }
      throw error
    }
  }
}

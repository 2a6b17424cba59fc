'use client'
import { useActionState } from 'react'
import { useJob } from 'tickwork/react'
import { buy } from './actions'

export default function Page() {
  const [token, action, isSending] = useActionState(buy, null)
  const { state, progress, result, error, done } = useJob(token)

  function describe() {
    if (result) return `On its way, as ${result.parcel}.`
    if (state === 'unavailable') return `We cannot show your order. ${error?.message}`
    if (done) return `${error?.message ?? 'The order was cancelled.'} Any charge will be refunded.`
    return token && (progress?.message ?? 'Placing your order')
  }

  return (
    <form action={action}>
      <h1>A tin of tea</h1>
      <label>
        Card{' '}
        <select name="card">
          <option>good</option>
          <option>declined</option>
        </select>
      </label>{' '}
      <label>
        Address <input name="address" defaultValue="London" maxLength={200} required />
      </label>{' '}
      <button type="submit" disabled={isSending || (token !== null && !done)}>
        Buy
      </button>
      <p role="status">{describe()}</p>
    </form>
  )
}

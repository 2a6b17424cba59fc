// Values of any size, in blocks that start small.
import { useMemo, useState } from 'preact/hooks'
import { truncate } from '../../../../support/text.ts'
import { plural } from '../format.ts'
import { Button } from './button.tsx'

const MAX_LINES = 16
const MAX_CHARACTERS = 1500

export function Folded({ text, kind }: { text: string; kind?: 'thrown' }) {
  const [isOpen, setOpen] = useState(false)
  const lines = text.split('\n')
  const start = truncate(lines.slice(0, MAX_LINES).join('\n'), MAX_CHARACTERS)
  const isLong = lines.length > MAX_LINES || text.length > MAX_CHARACTERS
  const size =
    lines.length > MAX_LINES ? plural(lines.length, 'line') : plural(text.length, 'character')
  return (
    <div class={isOpen ? 'folded open' : 'folded'}>
      <pre class={kind}>{isOpen || !isLong ? text : start}</pre>
      {isLong && (
        <Button onPress={() => setOpen(!isOpen)}>{isOpen ? 'Fold' : `Show all ${size}`}</Button>
      )}
    </div>
  )
}

export function JsonBlock({ title, value }: { title: string; value: unknown }) {
  const text = useMemo(() => JSON.stringify(value, null, 2), [value])
  return (
    <>
      <h3>{title}</h3>
      <Folded text={text} />
    </>
  )
}

import { type ComponentChildren, createContext } from 'preact'
import { useContext } from 'preact/hooks'
import { type Actions, useActions } from '../hooks/contexts.ts'

/** True inside a table whose rows have just moved, where a press may be meant for another row. */
export const HasMovedContext = createContext(false)

interface Props {
  kind?: 'primary' | 'danger'
  children: ComponentChildren
}

/** Without `onPress`, it submits its form. */
export function Button(props: Props & { onPress?(): void; isOff?: boolean }) {
  const { kind, onPress, isOff, children } = props
  function onClick(event: MouseEvent) {
    // By the second click of a double click, another button may stand in this place.
    if (isOff || event.detail > 1) event.preventDefault()
    else onPress?.()
  }
  // `disabled` would take the keyboard's focus away.
  return (
    <button
      type={onPress ? 'button' : 'submit'}
      class={kind}
      aria-disabled={isOff || undefined}
      onClick={onClick}
    >
      {children}
    </button>
  )
}

/** A button that changes the queue. */
export function Action({ run, ...props }: Props & { run: Parameters<Actions['act']>[0] }) {
  const { act, isBusy } = useActions()
  const hasMoved = useContext(HasMovedContext)
  return <Button {...props} isOff={isBusy || hasMoved} onPress={() => act(run)} />
}

// Forms. Their fields keep their own values, so that no poll disturbs what is being typed.
import type { ComponentChildren, InputHTMLAttributes } from 'preact'
import { useId } from 'preact/hooks'
import { go, type Query, type ViewName } from '../address.ts'
import { useActions } from '../hooks/contexts.ts'
import { Button } from './button.tsx'

/** Gives what was typed in the field of a name. */
export type Values = (name: string) => string

interface FormProps {
  onValues(values: Values, form: HTMLFormElement): void
  children: ComponentChildren
}

export const Form = ({ onValues, children }: FormProps) => (
  <form
    onSubmit={(event) => {
      event.preventDefault()
      const data = new FormData(event.currentTarget)
      onValues((name) => `${data.get(name) ?? ''}`, event.currentTarget)
    }}
  >
    {children}
  </form>
)

interface ActionFormProps {
  /** The text of its button. */
  verb: string
  run(values: Values, form: HTMLFormElement): Promise<ComponentChildren>
  children: ComponentChildren
}

/** A form that changes the queue. */
export function ActionForm({ verb, run, children }: ActionFormProps) {
  const { act, isBusy } = useActions()
  return (
    <Form onValues={(values, form) => act(() => run(values, form))}>
      {children}
      <Button kind="primary" isOff={isBusy}>
        {verb}
      </Button>
    </Form>
  )
}

type InputProps = Pick<
  InputHTMLAttributes,
  'placeholder' | 'required' | 'defaultValue' | 'autofocus' | 'autocomplete' | 'inputMode'
> & { label: string; name: string; isSecret?: boolean; suggestions?: string[] }

export function Input({ label, isSecret, suggestions, ...rest }: InputProps) {
  const list = useId()
  const kind = isSecret ? ({ type: 'password' } as const) : ({ type: 'text', list } as const)
  return (
    <>
      <label>
        {label}
        <input {...rest} {...kind} autocapitalize="off" spellcheck={false} />
      </label>
      {suggestions && (
        <datalist id={list}>
          {suggestions.map((value) => (
            <option key={value} value={value} />
          ))}
        </datalist>
      )}
    </>
  )
}

export const JsonInput = (props: { label: string; name: string; placeholder: string }) => (
  <label class="wide">
    {props.label}, as JSON
    <textarea name={props.name} placeholder={props.placeholder} rows={6} spellcheck={false} />
  </label>
)

interface SelectProps {
  label: string
  name: string
  /** The choice `''` stands for any. */
  choices: readonly string[]
  value?: string
  isWide?: boolean
  onChoice?(choice: string): void
}

export function Select({ label, name, choices, value, isWide, onChoice }: SelectProps) {
  return (
    <label class={isWide ? 'wide' : undefined}>
      {label}
      <select name={name} value={value} onChange={(event) => onChoice?.(event.currentTarget.value)}>
        {[...new Set(value === undefined ? choices : [...choices, value])].map((choice) => (
          <option key={choice} value={choice}>
            {choice || 'any'}
          </option>
        ))}
      </select>
    </label>
  )
}

interface FiltersProps {
  view: ViewName
  query: Query
  /** By label. Each filters by the query's field of that name, in lower case. */
  choices: Record<string, readonly string[]>
}

/** A choice applies at once, so what the filters say is always what the list shows. */
export function Filters({ view, query, choices }: FiltersProps) {
  return (
    <div class="forms filters">
      {Object.entries(choices).map(([label, values]) => {
        const name = label.toLowerCase()
        return (
          <Select
            key={name}
            label={label}
            name={name}
            choices={['', ...values]}
            value={query[name] ?? ''}
            onChoice={(choice) => go(view, { ...query, cursor: undefined, [name]: choice })}
          />
        )
      })}
    </div>
  )
}

import type { ComponentChildren } from 'preact'

interface Props {
  title: ComponentChildren
  aside?: ComponentChildren
  children: ComponentChildren
}

export const Card = ({ title, aside, children }: Props) => (
  <section class="card">
    <header>
      <h2>{title}</h2>
      <div>{aside}</div>
    </header>
    {children}
  </section>
)

/** Labelled values, without those that are absent. */
export const Facts = ({ of }: { of: Record<string, ComponentChildren> }) => (
  <dl>
    {Object.entries(of)
      .filter(([, value]) => value || value === 0)
      .map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
  </dl>
)

import type { ComponentChildren } from 'preact'
import { useLayoutEffect, useState } from 'preact/hooks'
import type { Query, ViewName } from '../address.ts'
import { HasMovedContext } from './button.tsx'
import { Link } from './text.tsx'

/** Longer than it takes a hand to stop a click that it has begun. */
const SETTLING_TIME = 500

/** Each heading, with what its cell shows of a row. */
export type Columns<Row> = Record<string, (row: Row) => ComponentChildren>

interface Props<Row> {
  rows: Row[]
  keyOf(row: NoInfer<Row>): string
  columns: Columns<NoInfer<Row>>
  whenEmpty?: string
}

function useHasMoved(order: string): boolean {
  const [settled, setSettled] = useState(order)
  useLayoutEffect(() => {
    if (order === settled) return
    const timer = setTimeout(() => setSettled(order), SETTLING_TIME)
    return () => clearTimeout(timer)
  }, [order, settled])
  // Rows that come after all the others move none.
  return !order.startsWith(settled)
}

export function Table<Row>({ rows, keyOf, columns, whenEmpty }: Props<Row>) {
  const hasMoved = useHasMoved(rows.map((row) => `${keyOf(row)}\n`).join(''))
  if (rows.length === 0) return <p class="empty">{whenEmpty}</p>
  const cells = Object.entries(columns)
  return (
    <div class="table">
      <table>
        <thead>
          <tr>
            {cells.map(([heading]) => (
              <th key={heading}>{heading}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          <HasMovedContext.Provider value={hasMoved}>
            {rows.map((row) => (
              <tr key={keyOf(row)}>
                {cells.map(([heading, cell]) => (
                  <td key={heading} data-label={heading}>
                    {cell(row)}
                  </td>
                ))}
              </tr>
            ))}
          </HasMovedContext.Provider>
        </tbody>
      </table>
    </div>
  )
}

export function NextPage(props: { view: ViewName; query: Query; cursor?: string | null }) {
  const { view, query, cursor } = props
  if (!cursor) return null
  return (
    <footer>
      <Link to={view} query={{ ...query, cursor }}>
        Next page →
      </Link>
    </footer>
  )
}

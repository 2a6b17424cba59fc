// A verdict as text, and the reasons for which it fails a run.
import { CHECKS, type Verdict } from './check.ts'
import { TIMED_FAULTS } from './mayhem.ts'
import { NETWORK_FAULTS } from './network.ts'
import { OUTAGES } from './outages.ts'
import { KINDS } from './producer.ts'
import { CUSTOMER_KINDS, FLOW_KINDS } from './rules.ts'

type Row = [label: string, count: number]

function tally(expected: string[], found: Map<string, unknown[]>): Row[] {
  return [...new Set([...expected, ...found.keys()])].map((it) => [it, found.get(it)?.length ?? 0])
}

/** What must have happened for a clean ledger to mean anything. */
function coverageOf(verdict: Verdict): Record<string, Row[]> {
  return {
    'Jobs accepted': tally(
      [...KINDS, ...FLOW_KINDS, ...CUSTOMER_KINDS, 'metered', 'fragile', 'wide'],
      verdict.accepted,
    ),
    'Faults injected': tally(
      [...TIMED_FAULTS, ...Object.keys(OUTAGES), ...NETWORK_FAULTS],
      verdict.faults,
    ),
    Exercised: Object.entries(verdict.exercised),
  }
}

export function failuresOf(verdict: Verdict): string[] {
  const broken = Object.entries(verdict.violations)
    .filter(([, found]) => found.length > 0)
    .map(([check, found]) => `${found.length} ${CHECKS[check]}: ${found.slice(0, 5).join(', ')}`)
  const missing = Object.values(coverageOf(verdict))
    .flat()
    .filter(([, count]) => count === 0)
    .map(([label]) => `never happened: ${label}`)
  return [...broken, ...missing]
}

export function formatVerdict(verdict: Verdict): string {
  const sections: Record<string, Row[]> = {
    ...coverageOf(verdict),
    Pace: Object.entries(verdict.figures),
    Ledger: [
      ['jobs accepted', [...verdict.accepted.values()].flat().length],
      ['jobs whose add threw', verdict.unsure],
      ['runs', verdict.runs],
      ['repeats', verdict.repeats],
      ...Object.entries(verdict.violations).map(
        ([check, found]): Row => [CHECKS[check], found.length],
      ),
    ],
  }
  const line = ([label, count]: Row) => `${count.toLocaleString('en').padStart(9)}  ${label}`
  return Object.entries(sections)
    .map(([title, rows]) => [title, ...rows.map(line)].join('\n'))
    .join('\n\n')
}

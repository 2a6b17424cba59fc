// Finds the assignments that gopher-lua, which Upstash very probably runs, compiles wrongly and
// without a word. A test finds one only if it happens to run that line with telling values.
import type { Expression, Node } from 'luaparse'
import { nodesOf } from './syntax.ts'

const isVariable = (node: Node, names: (string | undefined)[]) =>
  node.type === 'Identifier' && 'isLocal' in node && names.includes(node.name)

/** Whether `value` can end at an `and` whose left side is false, other than `variable` itself. */
function endsInAnd(value: Expression | undefined, variable: string): boolean {
  if (value?.type !== 'LogicalExpression') return false
  if (value.operator === 'and' && !isVariable(value.left, [variable])) return true
  return endsInAnd(value.right, variable)
}

function mistakeIn(node: Node): string | undefined {
  if (node.type !== 'AssignmentStatement') return undefined
  const names = node.variables.map((it) => (it.type === 'Identifier' ? it.name : undefined))
  if (names.some((name, at) => name && endsInAnd(node.init[at], name)))
    return 'assigns "a and b" to a variable. End it with "or nil"'
  if (!names.some(Boolean) || node.init.length === 1) return undefined
  if (names.includes(undefined))
    return 'assigns to a field and a variable at once. Use two statements'
  const readsEarlier = node.init.some((value, at) =>
    [...nodesOf(value)].some((it) => isVariable(it, names.slice(0, at))),
  )
  return readsEarlier ? 'reads a variable that it has just assigned. Use two statements' : undefined
}

export function portabilityProblem(node: Node): string | undefined {
  const mistake = mistakeIn(node)
  return mistake && `${mistake}, since gopher-lua gets that wrong`
}

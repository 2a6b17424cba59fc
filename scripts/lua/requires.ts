import type { Expression, Node } from 'luaparse'
import { isCall, isGlobal, type LuaFile, literalOf, nodesOf, placeOf } from './syntax.ts'

/** `require('folder/file')`, or `require('folder/' .. name)` for one of a folder's files. */
export interface Require {
  call: Node
  argument: Expression
  /** The modules that it may load. */
  targets: string[]
  isFixed: boolean
}

export function requiresOf(file: LuaFile, names: string[]): Require[] {
  return [...nodesOf(file.tree)].flatMap((call) => {
    if (!isCall(call) || call.base.type !== 'Identifier') return []
    if (call.base.name !== 'require' || !isGlobal(call.base)) return []
    const argument = call.type === 'CallExpression' ? call.arguments[0] : undefined
    const isJoined = argument?.type === 'BinaryExpression' && argument.operator === '..'
    const given = literalOf(isJoined ? argument.left : argument)
    const targets = names.filter((name) =>
      isJoined ? given?.endsWith('/') && name.startsWith(given) : name === given,
    )
    if (argument && targets.length > 0) return [{ call, argument, targets, isFixed: !isJoined }]
    throw new Error(
      `${placeOf(file, call)} requires what is not there. Write require('folder/file') or require('folder/' .. name).`,
    )
  })
}

export function checkForCycles(files: Map<LuaFile, Require[]>): void {
  const byName = new Map([...files.keys()].map((file) => [file.name, file]))
  const checked = new Set<string>()
  const check = (name: string, path: string[]) => {
    const file = byName.get(name)
    if (!file || checked.has(name)) return
    for (const { call, targets } of files.get(file) ?? []) {
      for (const target of targets) {
        const through = [...path, name]
        if (through.includes(target))
          throw new Error(
            `${placeOf(file, call)} closes a cycle: ${[...through, target].join(' > ')}`,
          )
        check(target, through)
      }
    }
    checked.add(name)
  }
  for (const name of byName.keys()) check(name, [])
}

/** The value at a dotted path through objects, arrays and maps, or undefined. */
export function valueAt(value: unknown, path: string): unknown {
  let current = value
  for (const step of path.split('.')) {
    if (current instanceof Map) current = current.get(step)
    else if (typeof current === 'object' && current !== null && Object.hasOwn(current, step)) {
      current = (current as Record<string, unknown>)[step]
    } else return undefined
  }
  return current
}

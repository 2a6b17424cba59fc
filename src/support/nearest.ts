// Which of some names a misspelt one stands for. The dashboard's page shares this file.

/** The fewest insertions, deletions and changes of a character that turn `from` into `to`. */
function distance(from: string, to: string): number {
  let above = Array.from({ length: to.length + 1 }, (_, column) => column)
  for (let row = 0; row < from.length; row++) {
    const costs = [row + 1]
    for (let column = 0; column < to.length; column++) {
      const change = (above[column] ?? 0) + Number(from[row] !== to[column])
      costs.push(Math.min(change, (above[column + 1] ?? 0) + 1, (costs[column] ?? 0) + 1))
    }
    above = costs
  }
  return above.at(-1) ?? 0
}

export function nearest(name: string, known: string[]): string | undefined {
  const bare = (text: string) => text.toLowerCase().replace(/[-_.:]/g, '')
  const [best] = known
    .map((it) => ({ it, edits: distance(bare(name), bare(it)) }))
    .sort((a, b) => a.edits - b.edits)
  return best && best.edits <= Math.max(2, name.length / 4) ? best.it : undefined
}

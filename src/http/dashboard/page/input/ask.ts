import { inOrder } from '../format.ts'

/** Whether the user agrees. Lines that are not text are left out. */
export const ask = (...lines: (string | false | null | undefined)[]): boolean =>
  confirm(inOrder(lines.filter(Boolean).join('\n')))

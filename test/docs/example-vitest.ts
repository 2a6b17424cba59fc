// What an example gets for 'vitest', since a test cannot be declared while another runs.
export { expect, vi } from 'vitest'

/** The bodies of the tests that examples have declared, for the caller to run. */
export const declared: (() => unknown)[] = []

export const test = (_name: string, body: () => unknown) => void declared.push(body)
export const it = test
export const describe = (_name: string, body: () => void) => body()

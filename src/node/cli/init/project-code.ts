// What a project's code says of its routes and its queue. They are read and never run.
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import { DEFAULT_NAME } from '../../../platforms/vercel-environment.ts'
import { VERCEL_FILES } from './project.ts'

const inEachLanguage = (name: string) => ['js', 'mjs', 'ts', 'mts'].map((end) => `${name}.${end}`)

const NEXT_CONFIGS = inEachLanguage('next.config')
const VITE_CONFIGS = inEachLanguage('vite.config')
/** SvelteKit's settings are in either. */
export const SVELTE_CONFIGS = [...inEachLanguage('svelte.config'), ...VITE_CONFIGS]

/** Everywhere that init may put the tasks. */
const TASKS_FILES = ['lib', 'src/lib', 'src/lib/server', 'src', 'worker', 'workers', '.'].flatMap(
  (folder) =>
    ['tasks.ts', 'tasks.js', 'tickwork-tasks.ts', 'tickwork-tasks.js'].map((it) =>
      join(folder, it),
    ),
)

const STRING_OR_COMMENT = /(["'`])(?:\\.|(?!\1)[^\\\n])*\1|\/\/[^\n]*|\/\*.*?\*\//gs

/** Comments become spaces, so that an offset in the result is the same in `text`. */
export const withoutComments = (text: string) =>
  text.replace(STRING_OR_COMMENT, (found, quote) => (quote ? found : found.replace(/./g, ' ')))

/** The code of those that can be read, without comments. */
async function readCode(cwd: string, files: string[]): Promise<string[]> {
  const read = (name: string) => readFile(join(cwd, name), 'utf8').then(withoutComments, () => '')
  return Promise.all(files.map(read))
}

export interface Routing {
  /** Next.js's `basePath`, or SvelteKit's `paths.base`. */
  base: string
  /** Where the routes are, with the base path. */
  path: string
  /** Whose setting redirects an address that lacks the slash, if any does. */
  slashFrom: 'next' | 'vercel' | undefined
  /** Settings in next.config whose values are worked out by code, and so were not read. */
  unread: string[]
}

export async function readRouting(cwd: string): Promise<Routing> {
  const next = (await readCode(cwd, NEXT_CONFIGS)).find(Boolean) ?? ''
  const vercel = (await readCode(cwd, VERCEL_FILES)).find(Boolean) ?? ''
  const slash = /\btrailingSlash["']?\s*[:=]\s*(true|false)\s*([,}]|$)/m
  const basePath = /\bbasePath["']?\s*:\s*(["'`])([\w./~-]*)\1\s*[,}]/.exec(next)?.[2]
  const trailingSlash = slash.exec(next)?.[1]
  const byVercel = slash.exec(vercel)?.[1] === 'true' ? 'vercel' : undefined
  const svelte = (await readCode(cwd, SVELTE_CONFIGS)).join('\n')
  const base =
    basePath ??
    /\bpaths\s*:\s*\{[^}]*\bbase\s*:\s*(["'`])([\w./~-]*)\1\s*[,}]/.exec(svelte)?.[2] ??
    ''
  return {
    base,
    path: `${base}/tickwork`,
    slashFrom: trailingSlash === 'true' ? 'next' : byVercel,
    // A rewrite's own `basePath: false` is not the setting.
    unread: Object.entries({ basePath, trailingSlash })
      .filter(([name, value]) => value === undefined && mentions(next, name))
      .map(([name]) => name),
  }
}

const mentions = (code: string, name: string) =>
  new RegExp(`\\b${name}\\b(?!["']?\\s*:\\s*false)`).test(code)

/** What the tasks file gives to `queueName`; undefined if its queue is not named that way. */
export async function readBaseName(cwd: string): Promise<string | undefined> {
  const call = /\bname:\s*queueName\(\s*(?:(["'])([\w.:-]+)\1\s*)?\)/
  const found = (await readCode(cwd, TASKS_FILES))
    .map((code) => code.includes('tickwork/vercel') && call.exec(code))
    .find(Boolean)
  return found ? (found[2] ?? DEFAULT_NAME) : undefined
}

/** The names that stand in the tasks file. Those of tasks that it imports are not found. */
export async function readTaskNames(cwd: string): Promise<string[]> {
  const code = (await readCode(cwd, TASKS_FILES)).join('\n')
  const found = code.matchAll(/\btask\(\s*\{\s*name:\s*["'`]([^"'`$]+)["'`]/g)
  return [...found].flatMap(([, name]) => name ?? [])
}

export async function readVitePort(cwd: string): Promise<string | undefined> {
  const code = (await readCode(cwd, VITE_CONFIGS)).join('\n')
  return /\bserver\s*:\s*\{[^{}]*\bport\s*:\s*(\d+)/.exec(code)?.[1]
}

// Changes to wrangler's config, at its top level or in one of its environments.
import { isDeepStrictEqual } from 'node:util'
import {
  appendLines,
  appendTable,
  type Config,
  lineEnding,
  parseConfig,
  setJson,
} from './config-file.ts'

/** The top level, under undefined, and then each environment. */
export function scopesOf(config: Config): [environment: string | undefined, Config][] {
  return [[undefined, config], ...Object.entries(config.env ?? {})]
}

const pathTo = (environment: string | undefined, ...rest: (string | number)[]) =>
  environment === undefined ? rest : ['env', environment, ...rest]

/** `text` with one match of `pattern` replaced, for each match. */
function eachReplaced(text: string, pattern: RegExp, replace: (lead: string) => string): string[] {
  return [...text.matchAll(pattern)].map(
    ({ 0: found, 1: lead = '', index }) =>
      text.slice(0, index) + replace(lead) + text.slice(index + found.length),
  )
}

/** TOML is edited as text, so of the `edits` that might do, it takes one that parses as meant. */
function pickToml(
  text: string,
  edits: string[],
  environment: string | undefined,
  change: (scope: Config) => Config,
): string | undefined {
  const meant = parseConfig('.toml', text)
  const scope = (environment !== undefined && meant.env?.[environment]) || meant
  Object.assign(scope, change(scope))
  return edits.find((edited) => {
    try {
      return isDeepStrictEqual(parseConfig('.toml', edited), meant)
    } catch {
      return false
    }
  })
}

/** With one more cron; undefined if the file is laid out in a way that prevents it. */
export function withCron(
  name: string,
  text: string,
  cron: string,
  environment?: string,
): string | undefined {
  if (!name.endsWith('.toml'))
    return setJson(text, pathTo(environment, 'triggers', 'crons', -1), cron)
  const line = `crons = ["${cron}"]`
  const edits = [
    ...eachReplaced(text, /(\bcrons\s*=\s*\[)\s*\]/g, (lead) => `${lead}"${cron}"]`),
    ...eachReplaced(text, /(\bcrons\s*=\s*\[)/g, (lead) => `${lead}"${cron}", `),
    ...eachReplaced(text, /(\btriggers\s*\].*)/g, (lead) => lead + lineEnding(text) + line),
    appendLines(text, ['', '[triggers]', line]),
  ]
  return pickToml(text, edits, environment, ({ triggers }) => ({
    triggers: { ...triggers, crons: [cron, ...(triggers?.crons ?? [])] },
  }))
}

/** The same, with another entry point. */
export function withMain(
  name: string,
  text: string,
  main: string,
  environment?: string,
): string | undefined {
  if (!name.endsWith('.toml')) return setJson(text, pathTo(environment, 'main'), main)
  const value = JSON.stringify(main)
  const edits = [
    ...eachReplaced(text, /(\bmain\s*=\s*)(["']).*?\2/g, (lead) => lead + value),
    // Below any opening comments, since a `#:schema` line must stay first.
    ...eachReplaced(
      text,
      /^(\ufeff?(?:#.*\r?\n)*)/g,
      (lead) => `${lead}main = ${value}${lineEnding(text)}`,
    ),
  ]
  return pickToml(text, edits, environment, () => ({ main }))
}

/** The same, with a Durable Object class on SQLite. Wrangler refuses a config that has both ways to declare one. */
export function withObjectClass(
  name: string,
  text: string,
  className: string,
  way: 'exports' | 'migrations',
  environment?: string,
): string | undefined {
  const declaration = { type: 'durable-object', storage: 'sqlite' }
  const migration = { tag: 'tickwork-alarm', new_sqlite_classes: [className] }
  if (!name.endsWith('.toml')) {
    return way === 'exports'
      ? setJson(text, pathTo(environment, way, className), declaration)
      : setJson(text, pathTo(environment, way, -1), migration)
  }
  const table = pathTo(environment, way).join('.')
  const edit =
    way === 'exports'
      ? appendTable(text, `[${table}.${className}]`, declaration)
      : appendTable(text, `[[${table}]]`, migration)
  return pickToml(text, [edit], environment, ({ exports, migrations = [] }) =>
    way === 'exports'
      ? { exports: { ...exports, [className]: declaration } }
      : { migrations: [...migrations, migration] },
  )
}

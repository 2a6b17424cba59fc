// Compares the public interface (types, flags and routes) with the reports in test/interface and
// the pages of docs/reference/api. With --write it updates them. Whatever a release has offered
// must keep working, so a change to a report should only add.
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor'
import type { Command } from 'commander'
import { createRoutes } from '../src/http/index.ts'
import { createQueue } from '../src/index.ts'
import { createProgram } from '../src/node/cli/program.ts'
import { commandsPage, entryPages } from './api-pages.ts'

const ROOT = join(import.meta.dirname, '..')
const MANIFEST = join(ROOT, 'package.json')

/** Returns the report of an entry point's types, and leaves their comments in the file `model`. */
function typesOf(declarations: string, folder: string, model: string): string {
  const config = ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: MANIFEST,
    configObject: {
      projectFolder: ROOT,
      mainEntryPointFilePath: join(ROOT, declarations),
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: {
            module: 'NodeNext',
            target: 'ES2023',
            types: ['node'],
            allowImportingTsExtensions: true,
            noEmit: true,
            strict: true,
            skipLibCheck: true,
          },
          files: [declarations],
        },
      },
      docModel: { enabled: true, includeForgottenExports: true, apiJsonFilePath: model },
      apiReport: {
        enabled: true,
        includeForgottenExports: true,
        reportFileName: 'report',
        reportFolder: folder,
        reportTempFolder: folder,
      },
    },
  })
  Extractor.invoke(config, {
    localBuild: true,
    messageCallback: (message) => {
      message.handled = true
    },
  })
  const report = readFileSync(join(folder, 'report.api.md'), 'utf8')
  const code = report.slice(report.indexOf('```ts') + 5, report.lastIndexOf('```'))
  return `${code.replace(/^ *\/\/.*\n/gm, '').trim()}\n`
}

function flagsOf(command: Command, path = ''): string[] {
  const name = `${path}${command.name()}`
  const operands = command.registeredArguments.map(
    (it) => `${it.name()}${it.variadic ? '...' : ''}${it.required ? '' : '?'}`,
  )
  return [
    [name, ...operands].join(' '),
    ...command.options.map(({ flags }) => `  ${flags}`),
    ...command.commands.flatMap((it) => flagsOf(it, `${name} `)),
  ]
}

async function routes(): Promise<string> {
  const app = createRoutes(createQueue(), { secret: 'report' })
  const response = await app.request('/openapi.json', {
    headers: { authorization: 'Bearer report' },
  })
  return `${JSON.stringify(await response.json(), null, 1)}\n`
}

const io = { ...process, cwd: ROOT, stopSignal: () => AbortSignal.abort() }
const { program } = createProgram(io)
const files = new Map([
  ['test/interface/cli.txt', `${flagsOf(program).join('\n')}\n`],
  ['test/interface/openapi.txt', await routes()],
  ['docs/reference/api/commands.md', commandsPage(program)],
])
const scratch = mkdtempSync(join(tmpdir(), 'tickwork-api-'))
const entries: Record<string, { types?: string }> = JSON.parse(
  readFileSync(MANIFEST, 'utf8'),
).exports
const known = new Set<string>()
const models = new Map<string, string>()
for (const [entry, { types }] of Object.entries(entries)) {
  if (!types) continue
  const name = entry === '.' ? 'tickwork' : entry.slice(2)
  const model = join(scratch, `${name}.api.json`)
  models.set(name, model)
  // What an earlier entry point's report has is left out of the later ones.
  const blocks = typesOf(types, scratch, model).trim().split('\n\n')
  const fresh = blocks.filter((block) => block.startsWith('export') || !known.has(block))
  for (const block of blocks) known.add(block.replace(/^export /, ''))
  files.set(`test/interface/${name}.txt`, `${fresh.join('\n\n')}\n`)
}
for (const [name, page] of entryPages(models)) files.set(`docs/reference/api/${name}.md`, page)
rmSync(scratch, { recursive: true })

for (const [name, text] of files) {
  const path = join(ROOT, name)
  if (process.argv.includes('--write')) writeFileSync(path, text)
  else if (!existsSync(path) || readFileSync(path, 'utf8') !== text) {
    console.error(
      `The public interface differs from ${name}. Run "npm run check:api -- --write", and check that its diff breaks no caller.`,
    )
    process.exitCode = 1
  }
}

// Compares the public interface (types, flags and routes) with the reports in test/interface.
// With --write it updates them. Whatever a release has offered must keep working, so a change to
// a report should only add.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Extractor, ExtractorConfig } from '@microsoft/api-extractor'
import type { Command } from 'commander'
import { createRoutes } from '../src/http/index.ts'
import { createQueue } from '../src/index.ts'
import { createProgram } from '../src/node/cli/program.ts'

const ROOT = join(import.meta.dirname, '..')
const MANIFEST = join(ROOT, 'package.json')

function typesOf(declarations: string, folder: string): string {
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
const reports = new Map([
  ['cli.txt', `${flagsOf(createProgram(io).program).join('\n')}\n`],
  ['openapi.txt', await routes()],
])
const scratch = mkdtempSync(join(tmpdir(), 'tickwork-api-'))
const entries: Record<string, { types?: string }> = JSON.parse(
  readFileSync(MANIFEST, 'utf8'),
).exports
const known = new Set<string>()
for (const [entry, { types }] of Object.entries(entries)) {
  if (!types) continue
  // What an earlier entry point's report has is left out of the later ones.
  const blocks = typesOf(types, scratch).trim().split('\n\n')
  const fresh = blocks.filter((block) => block.startsWith('export') || !known.has(block))
  for (const block of blocks) known.add(block.replace(/^export /, ''))
  reports.set(`${entry === '.' ? 'tickwork' : entry.slice(2)}.txt`, `${fresh.join('\n\n')}\n`)
}
rmSync(scratch, { recursive: true })

for (const [name, text] of reports) {
  const path = join(ROOT, 'test/interface', name)
  if (process.argv.includes('--write')) writeFileSync(path, text)
  else if (readFileSync(path, 'utf8') !== text) {
    console.error(
      `The public interface differs from test/interface/${name}. Run "npm run check:api -- --write", and check that its diff breaks no caller.`,
    )
    process.exitCode = 1
  }
}

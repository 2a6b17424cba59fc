// Makes the pages of docs/reference/api, from the doc comments and from the command line's help.
import {
  ApiDeclaredItem,
  ApiExportedMixin,
  type ApiItem,
  ApiPackage,
} from '@microsoft/api-extractor-model'
import type { Command } from 'commander'

const NOTICE = '<!-- Made by "npm run check:api -- --write". Change the source, not this page. -->'

const fenced = (language: string, code: string) => `\`\`\`${language}\n${code.trim()}\n\`\`\``
const page = (title: string, blocks: string[]) =>
  `${[`# ${title}`, NOTICE, ...blocks.filter(Boolean)].join('\n\n')}\n`

/** A doc comment as Markdown. Its tags become a code block or a sentence. */
function commentOf({ tsdocComment }: ApiDeclaredItem): string {
  const lines = tsdocComment?.emitAsTsdoc().split('\n').slice(1, -2) ?? []
  const text = lines.map((line) => line.replace(/^ \* ?/, '')).join('\n')
  const parts = text.split(/^(?=@(?:example|throws)\b)/m).map((part) => {
    const body = part.replace(/^@\w+/, '').trim()
    if (part.startsWith('@example')) return body.startsWith('```') ? body : fenced('ts', body)
    return part.startsWith('@throws') ? `Throws ${body}` : body
  })
  return parts.filter(Boolean).join('\n\n')
}

const signatureOf = (item: ApiDeclaredItem) =>
  item.excerpt.text.replace(/^(export )?(declare )?|;$/g, '').trim()

function memberOf(item: ApiDeclaredItem): string {
  const signature = signatureOf(item)
  // API Extractor makes up a comment for a constructor that has none.
  const comment = commentOf(item).replace(/^Constructs a new instance.*/, '')
  const isShort = !/[\n`]/.test(signature)
  const head = isShort
    ? `\`${signature}\``
    : `\`${item.displayName}\`\n\n${fenced('ts', signature)}`
  const gap = isShort && !comment.includes('\n\n') ? '\\\n' : '\n\n'
  return `- ${comment ? head + gap + comment : head}`.replace(/\n(?=.)/g, '\n  ')
}

const declared = (items: readonly ApiItem[]) => items.filter((it) => it instanceof ApiDeclaredItem)
const isExported = (item: ApiItem) => ApiExportedMixin.isBaseClassOf(item) && item.isExported

function sectionOf(overloads: ApiDeclaredItem[], name: string): string {
  const blocks = overloads.flatMap((item) => [
    fenced('ts', signatureOf(item)),
    commentOf(item),
    declared(item.members).map(memberOf).join('\n'),
  ])
  return [`### ${name}`, ...blocks].filter(Boolean).join('\n\n')
}

function chapterOf(title: string, items: ApiDeclaredItem[]): string[] {
  const byName = Map.groupBy(items, (it) => it.displayName)
  const sections = [...byName].map(([name, overloads]) => sectionOf(overloads, name))
  return sections.length > 0 ? [`## ${title}`, ...sections] : []
}

/**
 * A page for each entry point, given the file of its model. A type that an entry point only uses
 * stands on the first page that has it.
 */
export function entryPages(models: Map<string, string>): Map<string, string> {
  const pages = new Map<string, string>()
  const known = new Set<string>()
  for (const [name, file] of models) {
    const items = declared(
      ApiPackage.loadFromJsonFile(file).entryPoints.flatMap((it) => it.members),
    )
    const isType = (item: ApiItem) => item.kind === 'Interface' || item.kind === 'TypeAlias'
    const exported = items.filter(isExported)
    const used = items.filter((it) => !isExported(it) && !known.has(signatureOf(it)))
    for (const item of items) known.add(signatureOf(item))
    const chapters = [
      ...chapterOf(
        'Functions and classes',
        exported.filter((it) => !isType(it)),
      ),
      ...chapterOf('Types', exported.filter(isType)),
      ...chapterOf('Types that those refer to', used),
    ]
    pages.set(name, page(`\`${name === 'tickwork' ? name : `tickwork/${name}`}\``, chapters))
  }
  return pages
}

function helpOf(command: Command, path = ''): string[] {
  const name = `${path}${command.name()}`
  command.configureOutput({ getOutHelpWidth: () => 100, getOutHasColors: () => false })
  return [
    `## \`${name}\``,
    fenced('text', command.helpInformation()),
    ...command.commands.flatMap((it) => helpOf(it, `${name} `)),
  ]
}

export const commandsPage = (program: Command) => page('Commands and flags', helpOf(program))

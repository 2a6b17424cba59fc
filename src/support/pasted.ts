// The dashboard's page shares this file.

const INVISIBLE = /[\u200b-\u200f\u2060\ufeff]/g
const QUOTED = /^["'`‘’“”„«](.*)["'`‘’“”»]$/s

export const trimPasted = (text: string): string => text.replace(INVISIBLE, '').trim()

/** What stands between the quotes around `text`, straight or curly. Undefined if it has none. */
export const insideQuotes = (text: string): string | undefined => QUOTED.exec(trimPasted(text))?.[1]

/** `text` without the spaces, quotes and invisible marks that a chat or a document leaves on it. */
export const cleanPasted = (text: string): string => trimPasted(insideQuotes(text) ?? text)

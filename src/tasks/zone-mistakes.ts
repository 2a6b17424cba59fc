// Names of time zones that the runtime takes for another place than many who type them mean.
import { show } from '../support/check.ts'

/** What people mean by each, the likeliest first. The runtime picks one in silence: "BST" is Dhaka. */
const AMBIGUOUS: Record<string, string> = {
  ACT: 'Australia/Sydney America/Rio_Branco Australia/Darwin',
  ART: 'America/Argentina/Buenos_Aires Africa/Cairo',
  AST: 'America/Halifax Asia/Riyadh America/Anchorage',
  BST: 'Europe/London Asia/Dhaka',
  CST: 'America/Chicago Asia/Shanghai America/Havana',
  ECT: 'America/Guayaquil Europe/Paris',
  EST: 'America/New_York America/Panama Australia/Sydney',
  IST: 'Asia/Kolkata Europe/Dublin Asia/Jerusalem',
  MIT: 'Pacific/Marquesas Pacific/Apia',
  MST: 'America/Denver America/Phoenix Asia/Kuala_Lumpur',
  NST: 'America/St_Johns Pacific/Auckland',
  PST: 'America/Los_Angeles Asia/Manila',
  SST: 'Asia/Singapore Pacific/Pago_Pago Pacific/Guadalcanal',
}

/** Common abbreviations that the runtime lacks. */
const UNKNOWN: Record<string, string> = {
  'ET EDT': 'America/New_York',
  'CT CDT': 'America/Chicago',
  'MT MDT': 'America/Denver',
  'PT PDT': 'America/Los_Angeles',
  CEST: 'Europe/Berlin',
  EEST: 'Europe/Athens',
  'AEST AEDT': 'Australia/Sydney',
  'NZST NZDT': 'Pacific/Auckland',
}

/** What is wrong with a zone that the runtime would take, and the fix. */
export function mistakeInZone(zone: string): string | undefined {
  const places = AMBIGUOUS[zone.toUpperCase()]?.split(' ')
  return (
    places &&
    `${show(zone)} is an abbreviation that several places use. Write the one that you mean, such as ${places.map(show).join(' or ')}.`
  )
}

/** `Etc/GMT+2` is right for those who know its sign, and some browsers report it, so it is not refused. */
export function doubtAboutZone(zone: string): string | undefined {
  const [, sign, hours] = /^Etc\/GMT([+-])([1-9]\d?)$/i.exec(zone) ?? []
  if (!hours) return undefined
  const offset = `${sign === '+' ? '-' : '+'}${hours.padStart(2, '0')}:00`
  return `${show(zone)} has its sign reversed, and is UTC${offset}. Write a place such as "Europe/Rome", or "${offset}" if you mean that.`
}

/** The zone that was probably meant by a name that the runtime lacks. */
export function likelyZone(zone: string): string | undefined {
  const name = zone.trim().toUpperCase()
  const [, sign, hours, minutes = '00'] =
    /^(?:UTC|GMT) ?([+-])(1[0-4]|0?\d):?(\d\d)?$/.exec(name) ?? []
  if (hours) return `${sign}${hours.padStart(2, '0')}:${minutes}`
  return Object.entries(UNKNOWN).find(([names]) => names.split(' ').includes(name))?.[1]
}

// Reading and working the page as a person would.
import type { Page } from 'playwright-core'
import { expect } from 'vitest'

export const polled = <T>(read: () => T) => expect.poll(read, { timeout: 20_000 })
export const textOf = (page: Page, selector = 'main') =>
  polled(async () =>
    (await page.locator(selector).allInnerTexts()).join(' ').replace(/\s+/g, ' ').trim(),
  )
export const follow = (page: Page, name: string) =>
  page.getByRole('link', { name, exact: true }).click()
export const press = (page: Page, name: string) =>
  page.getByRole('button', { name, exact: true }).first().click()
export const nextPoll = (page: Page) => page.clock.fastForward(15_000)

export function confirm(page: Page, name: string) {
  page.once('dialog', (dialog) => dialog.accept())
  return press(page, name)
}

export async function find(page: Page, key: string) {
  await page.getByLabel('Find a key').fill(key)
  await page.keyboard.press('Enter')
}

export const outcomeOf = (page: Page) => textOf(page, '[role=status]')

/** Presses a button, answers its question, and returns that. */
export async function answer(page: Page, name: string, agrees: boolean): Promise<string> {
  const question = page.waitForEvent('dialog').then(async (dialog) => {
    await (agrees ? dialog.accept() : dialog.dismiss())
    return dialog.message()
  })
  await press(page, name)
  return question
}

/** The next request to this path has its effect, and the page gets no reply. */
export function loseReply(page: Page, path: string) {
  return page.route(
    (url) => url.pathname.endsWith(path),
    async (route) => {
      await route.fetch()
      await route.abort()
    },
    { times: 1 },
  )
}

/** Lets polls pass until the page says this. */
export const afterPolls = (page: Page, selector = 'main') =>
  polled(async () => {
    await nextPoll(page)
    return (await page.locator(selector).allInnerTexts()).join(' ').replace(/\s+/g, ' ').trim()
  })

/** No poll comes until the test moves the clock. The margin is for a busy machine. */
export const stopTimers = async (page: Page) =>
  page.clock.pauseAt(await page.evaluate(() => Date.now() + 3000))

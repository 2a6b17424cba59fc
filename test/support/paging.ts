// Whole listings, read page by page.

async function allPages(read, field, options, betweenPages = async () => {}) {
  const found = []
  let cursor = null
  do {
    const page = await read({ ...options, cursor })
    found.push(...page[field])
    cursor = page.cursor
    await betweenPages()
  } while (cursor)
  return found
}

export const allJobs = (queue, options = {}, betweenPages?) =>
  allPages(queue.list, 'jobs', options, betweenPages)

export const allKeys = async (queue, options = {}) =>
  (await allJobs(queue, options)).map(({ key }) => key)

export const allLetters = (queue, options = {}) =>
  allPages(queue.deadLetters.list, 'letters', options)

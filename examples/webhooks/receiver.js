// A mock of the customers' servers. A body such as "429" is answered with that status, once.
import { createServer } from 'node:http'
import { text } from 'node:stream/consumers'

const seen = new Set()

const server = createServer(async (request, response) => {
  const body = await text(request)
  const event = `${request.url.slice(1)}:${request.headers['webhook-id']}`
  const status = /^[45]\d\d$/.test(body) && !seen.has(event) ? Number(body) : 200
  seen.add(event)
  console.log(event, status)
  response.writeHead(status, { 'retry-after': '2' }).end()
})

server.listen(process.argv[2] ?? 8790, '127.0.0.1', () => {
  console.log(`Listening on http://127.0.0.1:${server.address().port}`)
})

// Reads a channel from the REST API's server-sent events. `subscribe` of `@upstash/redis` never says
// that its stream has ended, so with it a dropped subscription could not be opened again.

export interface Listener {
  /** From now on no message is missed. */
  onOpen(): void
  onMessage(text: string): void
  /** The subscription was refused or has ended. */
  onEnd(): void
}

export async function readEvents(
  response: Response,
  channel: string,
  listener: Listener,
): Promise<void> {
  if (!response.ok || !response.body) return response.body?.cancel()
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader()
  const messageStart = `data: message,${channel},`
  let partial = ''
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (partial + chunk.value).split('\n')
    partial = lines.pop() ?? ''
    for (const line of lines) {
      if (line.startsWith(messageStart)) listener.onMessage(line.slice(messageStart.length))
      else if (line.startsWith('data: subscribe,')) listener.onOpen()
    }
  }
}

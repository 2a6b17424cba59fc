import { startGateway } from '../gateway/start.ts'
import { startRedis } from '../redis/start.ts'

export interface StackOptions {
  /** Default: a temporary Redis, from PATH or else embedded. */
  redisUrl?: string | undefined
  token?: string | undefined
  port?: number | undefined
  host?: string | undefined
}

export interface Stack {
  url: string
  token: string
  /** Which Redis this is, without its password. */
  description: string
  close(): Promise<void>
}

/** A Redis with the gateway in front of it. If either fails to start, neither is left running. */
export async function startStack({ redisUrl, ...listening }: StackOptions = {}): Promise<Stack> {
  const redis = await startRedis({ url: redisUrl })
  try {
    const gateway = await startGateway({ redisUrl: redis.url, ...listening })
    const { url, token } = gateway
    const close = () => gateway.close().finally(() => redis.close())
    return { url, token, description: redis.description, close }
  } catch (error) {
    await redis.close()
    throw new Error((error as Error).message.replace('redisUrl', '--redis'), { cause: error })
  }
}

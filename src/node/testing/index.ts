export { createTestContext, type TestContext, type TestContextOptions } from './test-context.ts'
export { createTestQueue } from './test-queue.ts'
export type { TestQueue, TestQueueOptions } from './types.ts'

// Settings of the whole process, which a command may change and a library may not.

import type { Input } from '../targets/files.js';

/**
 * The system's resolver takes a thread for each name, and gets half of libuv's pool. Threads take time to start, so
 * only a list gets many. The pool's size is fixed at its first use.
 */
export function sizeThreadPool(targets: string[], inputs: Input[]): void {
  const many = targets.length > 32 || inputs.some(({ stats }) => !stats.isFile() || stats.size > 512);
  process.env.UV_THREADPOOL_SIZE ??= many ? '256' : '32';
}

/**
 * V8 lets its heap grow to several times what is in use, which thousands of waiting sockets make dear.
 * Collecting more often costs CPU, so it begins only when `sockets` says that there are so many.
 */
export function keepHeapSmall(sockets: () => number): void {
  if ('Deno' in globalThis || 'Bun' in globalThis) return;
  const timer = setInterval(async () => {
    if (sockets() < 1200) return;
    clearInterval(timer);
    const { setFlagsFromString } = await import('node:v8');
    setFlagsFromString('--heap-growing-percent=30');
    setFlagsFromString('--semi-space-growth-factor=1');
  }, 100).unref();
}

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

/** V8 lets its heap grow to several times what is in use, which thousands of waiting sockets make dear. */
export function keepHeapSmall(): void {
  if ('Deno' in globalThis || 'Bun' in globalThis) return;
  const apply = async (): Promise<void> => {
    const { setFlagsFromString } = await import('node:v8');
    setFlagsFromString('--heap-growing-percent=30');
    setFlagsFromString('--semi-space-growth-factor=1');
  };
  // A short scan needs none of it.
  setTimeout(apply, 1000).unref();
}

// The report of scans that were saved.

import { extname } from 'node:path';
import { openInput } from '../../node/files.js';
import { report } from '../../report/page.js';
import { EXIT, unlessPipeClosed, warn } from '../console.js';
import { checkApart, formatOfFile, openOutput, readSaved, standardOutput } from '../output-file.js';

/** All is read before the output is touched. */
export async function reportCommand(paths: string[], { output: path }: { output?: string }): Promise<number> {
  if (path === undefined && process.stdout.isTTY) throw new RangeError('name the page: -o report.html');
  const named = path === undefined ? 'html' : formatOfFile(path);
  // `-o *.jsonl` would overwrite the first of the results.
  if (named && named !== 'html') throw new RangeError(`a report is HTML, and ${path} is named as ${named}`);
  if (!named && extname(path ?? '')) warn(`${path} will hold HTML; for a PDF, print that from a browser`);
  const inputs = [...new Set(paths)].map(openInput);
  checkApart(path, inputs);

  const format = report();
  const empty = new Set(inputs);
  let complete = true;
  const onTorn = (): void => {
    complete = false;
  };
  for (const input of inputs) {
    for await (const record of readSaved(input, onTorn)) {
      format.row(record, []);
      empty.delete(input);
    }
  }
  if (empty.size === inputs.length) throw new RangeError(`no record in ${inputs.map(({ name }) => name).join(', ')}`);
  for (const { name } of empty) warn(`${name} holds no record`);

  const output = path === undefined ? standardOutput : openOutput(path);
  try {
    for (const part of format.foot?.(complete) ?? []) await output.write(part);
  } catch (error) {
    unlessPipeClosed(error);
  }
  output.close();
  return EXIT.ok;
}

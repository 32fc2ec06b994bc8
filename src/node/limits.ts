// What an input may ask of us. Each limit lies well above real inventories, and docs/inventories.md states them.

const MB = 1024 * 1024;

export const LIMITS = {
  /** A line, a row with all its cells, or one XML tag. */
  line: 4 * MB,
  /** A file that must be read whole. */
  whole: 64 * MB,
  /** A file up to this size is read to its end before the first probe, so that all the names of each host are known. */
  readAhead: 8 * MB,
  /** Its parser takes a hundred times the file's size in memory. */
  yaml: 8 * MB,
  /** Levels of JSON, YAML or XML, and of Ansible's groups. */
  nesting: 100,
  /** Values that YAML's aliases stand for, and hosts that Ansible's ranges stand for. */
  expansion: 1_000_000,
  /** OpenSSH's limit too. */
  includeDepth: 16,
  includedFiles: 10_000,
};

export const megabytes = (bytes: number): string => `${bytes / MB} MB`;

export const tooDeep = (name: string): RangeError =>
  new RangeError(`${name} is nested over ${LIMITS.nesting} levels deep, which no inventory is`);

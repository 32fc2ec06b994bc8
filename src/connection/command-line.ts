// The one string that an "exec" request carries. The server gives it to the user's shell.

/** A string is read by the server's shell. Of a list, each word is quoted for a POSIX shell. */
export type CommandLine = string | readonly string[];

/** OpenSSH hangs up on a NUL in a string, which would end the other commands too. */
export const isText = (value: unknown): value is string => typeof value === 'string' && !value.includes('\0');

/** Between single quotes, only the single quote itself is special (POSIX, Shell Command Language §2.2.2). */
const quoteWord = (word: string): string => `'${word.replaceAll("'", "'\\''")}'`;

export function commandLine(command: CommandLine, cwd: string | undefined): string {
  if (Array.isArray(command) ? command.length === 0 || !Array.from(command).every(isText) : !isText(command))
    throw new TypeError('the command must be a string or a list of strings, with no NUL');
  const line = typeof command === 'string' ? command : command.map(quoteWord).join(' ');
  if (cwd === undefined) return line;
  if (!isText(cwd) || cwd === '') throw new TypeError('cwd must be the path of a directory, with no NUL');
  // "./" keeps cd from searching CDPATH, and from reading the name as an option. With &&, "a; b" would still run b.
  const [, home, path = ''] = /^(~(?:\/|$))?(.*)/s.exec(cwd) ?? [];
  return `cd ${home ? '~/' : path[0] === '/' ? '' : './'}${quoteWord(path)} || exit 1; ${line}`;
}

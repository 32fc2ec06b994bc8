// The command line. Each command loads its own code, so that none pays for another's.

import { Command, CommanderError, Option } from 'commander';
import { SOFTWARE_VERSION } from '../transport/version.js';
import { messageOf, SshError } from '../wire/error.js';
import { EXIT, warn } from './console.js';
import { count, list, ports, positive, repeated, seconds, shard } from './values.js';

const TARGETS = `
A target is [user@]host[:port], ssh://user@host:port, an IPv6 address, a block
(10.0.0.0/24), a range (10.0.0.10-50) or unix:PATH. With no target and no
--file, targets are read from standard input.

Probe only servers that are yours, or that you may test.`;

const EXAMPLES = `
Examples:
  sshprobe db1 web1:2222             which methods do they offer?
  sshprobe -f hosts.csv --deny password --prompts
  sshprobe trace db1 --html db1.html
  sshprobe exec deploy@db1 -- uptime`;

function withNetwork(command: Command): Command {
  return command
    .optionsGroup('Reaching hosts:')
    .addOption(new Option('-4, --ipv4', 'use only IPv4').conflicts('ipv6'))
    .option('-6, --ipv6', 'use only IPv6')
    .option('--proxy <url>', 'go through socks5://[user:password@]host[:port]')
    .option('--jump <target>', 'go through one connection to a bastion')
    .option('--wait-for-server', 'for fragile servers: speak second, one request at a time')
    .optionsGroup(command.name() === 'exec' ? 'Logging in:' : 'Logging in to the bastion:')
    .option('-i, --identity <file>', 'a private key; repeatable', repeated)
    .option('--host-key <fingerprint>', 'trust this host key; repeatable', repeated)
    .option('--known-hosts <file>', 'in place of ~/.ssh/known_hosts')
    .option('--legacy', 'allow SHA-1, DSA and CBC');
}

function withOneTarget(command: Command, timeout: string): Command {
  return command
    .argument('<target>')
    .option('-u, --user <name>', 'if the target names none (default: root)')
    .option('-p, --port <number>', 'if the target names none (default: 22)', count)
    .option('-t, --timeout <seconds>', timeout, seconds);
}

function define(args: string[], finish: (status: number) => void): Command {
  const program = new Command('sshprobe')
    .description('Tells which authentication methods SSH servers offer.')
    .version(SOFTWARE_VERSION)
    .usage('[scan] [options] [target...]')
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .exitOverride()
    .addHelpText(
      'after',
      (): string => `${scan.helpInformation().replace(/^.*?\n(?=\nWhat)|\nOptions:.*/gs, '')}${TARGETS}\n${EXAMPLES}`,
    );

  const scan: Command = program
    .command('scan', { isDefault: true })
    .description('list the methods of each target (the default command)')
    .argument('[target...]')
    .addHelpText('after', TARGETS)
    .optionsGroup('What to probe:')
    .option('-f, --file <file>', 'a list, CSV, nmap -oG or masscan -oL; - is standard input; repeatable', repeated)
    .option('--encoding <name>', 'of a list that is not UTF-8 or UTF-16')
    .option('-p, --port <list>', 'for targets that name none (default: 22)', ports)
    .option('-u, --user <list>', 'for targets that name none (default: root)', list)
    .option('--exclude <targets>', 'leave these out; comma-separated, repeatable', list)
    .option('--shard <i/n>', 'take share I (from 0) of N', shard)
    .option('--all-addresses', 'probe every address of a name')
    .option('--prompts', 'start keyboard-interactive, record its prompts, answer none')
    .option('--list', 'print each probe; resolve nothing, connect to nothing')
    .optionsGroup('Policy (exit 1 if broken, 3 if a host is unchecked):')
    .option('--allow <methods>', 'only these may be offered', list)
    .option('--deny <methods>', 'these may not be offered', list)
    .optionsGroup('Output:')
    .addOption(
      new Option('--format <name>', 'default: table on a terminal, otherwise tsv').choices([
        'table',
        'tsv',
        'jsonl',
        'json',
        'csv',
      ]),
    )
    .option('-o, --output <file>', 'write here, in the format of its extension')
    .option('--resume', 'skip what the .jsonl output already holds')
    .option('--answered', 'print only hosts that spoke SSH')
    .option('-v, --verbose', "each failure's cause on standard error")
    .optionsGroup('Speed:')
    .option('-t, --timeout <seconds>', 'for one whole probe (default: 5)', seconds)
    .option('-c, --concurrency <n>', 'probes in flight (default: 256)', (text) => positive(String(count(text))))
    .option('--rate <n>', 'probes started a second', positive)
    .option('--retries <n>', 'further tries after a fault that may pass', count)
    .option('--no-pacing', 'no limits for each server; this can lock you out');
  withNetwork(scan).action(async (targets, flags) => {
    if (targets.length === 0 && !flags.file && process.stdin.isTTY) program.help({ error: true });
    finish(await (await import('./scan.js')).scanCommand(targets, flags));
  });

  program
    .command('diff')
    .description('show what changed between two scans (exit 1 if anything did)')
    .argument('<old.jsonl>')
    .argument('<new.jsonl>')
    .addOption(
      new Option('--format <name>', 'default: table on a terminal, otherwise tsv').choices(['table', 'tsv', 'jsonl']),
    )
    .action(async (older, newer, flags) => finish(await (await import('./diff.js')).diffCommand(older, newer, flags)));

  const trace = withOneTarget(program.command('trace'), 'for the whole handshake (default: 5)')
    .description('explain one handshake, message by message')
    .option('--hex', 'show every field and byte')
    .option('--show-keys', 'show the shared secret and the derived keys')
    .option('--html <file>', 'write it as one self-contained page');
  withNetwork(trace).action(async (target, flags) =>
    finish(await (await import('./trace.js')).traceCommand(target, flags)),
  );

  const exec = withOneTarget(program.command('exec'), 'for the login (default: 30, or 120 on a terminal)')
    .description('log in and run a command')
    .usage('[options] <target> -- <command...>')
    .argument('<command...>')
    .exitOverride((error) => {
      throw error.exitCode === 0 ? error : new CommanderError(EXIT.execFailed, error.code, error.message);
    });
  withNetwork(exec).action(async (target, words: string[], flags) => {
    // Otherwise the -i of `ls -i` would be taken as ours, and the command would run without it.
    const intact = args.slice(-words.length).every((word, index) => word === words[index]);
    if (!intact) exec.error('error: put the options first, and -- before the command');
    finish(await (await import('./exec.js')).execCommand(target, words, flags));
  });
  return program;
}

/** Returns the exit status. */
export async function main(args: string[]): Promise<number> {
  let status = 0;
  try {
    await define(args, (result) => {
      status = result;
    }).parseAsync(args, { from: 'user' });
    return status;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 1 ? EXIT.usage : error.exitCode;
    const { code, syscall } = error as NodeJS.ErrnoException;
    if (code === 'EPIPE') return status;
    // Anything else is a bug, whose stack is worth seeing. It must not exit with 1, which means a broken policy.
    if (error instanceof RangeError || error instanceof SshError || syscall) warn(messageOf(error));
    else console.error(error);
    return args[0] === 'exec' ? EXIT.execFailed : EXIT.usage;
  }
}

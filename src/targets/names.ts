// The formats of input, apart from their readers, so that the command line can list them and load none.

export const INPUT_FORMATS = {
  list: 'a plain list',
  csv: 'a table',
  json: 'JSON',
  jsonl: 'JSON Lines',
  'ansible-ini': 'an Ansible inventory',
  'ansible-yaml': 'an Ansible inventory',
  'ssh-config': 'ssh_config',
  'known-hosts': 'known_hosts',
  hosts: 'a hosts file',
  'nmap-xml': "a scanner's XML",
  'nmap-grep': "a scanner's output",
};

export type FormatName = keyof typeof INPUT_FORMATS;

// Which of a scanner's open ports could be SSH. Without -sV, nmap names a service by its port's number, and calls
// 2222 "EtherNetIP-1" and 443 "https" whatever listens there. Such a guess rules nothing out.

import { plural, type Source } from './entry.js';

export class Services {
  #web = 0;

  keeps(port: string, name: string, identified: boolean): boolean {
    if (identified) return /ssh|^$|^unknown$|^tcpwrapped$/.test(name);
    // The one guess that is believed, and never in silence: nearly every scan has this port, and it is the web's.
    if (port !== '80' || name !== 'http') return true;
    this.#web++;
    return false;
  }

  tell({ name, note }: Source): void {
    if (this.#web === 0) return;
    note(`${name}: port 80 is taken as HTTP, and skipped, on ${plural(this.#web, 'host')}; nmap -sV would make sure`);
  }
}

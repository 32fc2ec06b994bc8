import { getAuthMethods } from '../../dist/portable.js';
import { dial } from '../../test/support/dial.js';
import { probeEach } from './each.js';

await probeEach(16, (target) => getAuthMethods(target, { dial }));

import { expect, test } from 'vitest';
import { Session } from '../../dist/client/session.js';
import { parseTarget } from '../../dist/client/target.js';
import { within } from '../../dist/common/scope.js';
import { nodePlatform } from '../../dist/node/platform.js';
import { runConnection } from '../../dist/probe/connection.js';
import { loginOffer } from '../../dist/transport/offer.js';
import { NewKeys } from '../../dist/wire/transport-messages.js';
import { fields, startScripted } from '../support/scripted.js';

test('preferredGroupBits is the minimum and the preferred size of the request, and such a group is accepted', async () => {
  let request;
  const { target } = await startScripted({
    kex: 'diffie-hellman-group-exchange-sha256',
    group: 'modp2',
    beforeNewKeys: (peer) => {
      request = fields(peer.received[1], 'uuu');
    },
  });
  const platform = nodePlatform({});
  const offer = { ...loginOffer(platform.crypto, false), preferredGroupBits: 1024 };
  const { session, fault } = await within({}, (scope) =>
    runConnection(new Session(platform, {}, offer, scope), parseTarget(target, {}), (each) => each.expect([NewKeys])),
  );
  expect([fault, request, session.transport.facts.negotiated.groupBits]).toEqual([undefined, [1024, 1024, 8192], 1024]);
});

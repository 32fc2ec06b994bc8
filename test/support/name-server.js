// The name server of link.js (RFC 1035 §4.1): hostN.far.test is the Nth address of 127.8.0.0/16, and nothing else exists.

import { createSocket } from 'node:dgram';

const [A, NO_SUCH_NAME] = [1, 3];
const socket = createSocket({ type: 'udp4', recvBufferSize: 4 << 20 });

socket.on('message', (query, { port, address }) => {
  const labels = [];
  let at = 12;
  for (; query[at] > 0; at += query[at] + 1) labels.push(query.toString('latin1', at + 1, at + 1 + query[at]));
  const [, number] = /^host(\d+)\.far\.test$/.exec(labels.join('.')) ?? [];
  const answers = number !== undefined && query.readUInt16BE(at + 1) === A;
  const header = [query[0], query[1], 0x81, 0x80 | (number ? 0 : NO_SUCH_NAME), 0, 1, 0, answers ? 1 : 0, 0, 0, 0, 0];
  const record = answers ? [0xc0, 12, 0, A, 0, 1, 0, 0, 0, 30, 0, 4, 127, 8, number >> 8, number & 255] : [];
  socket.send([Buffer.from(header), query.subarray(12, at + 5), Buffer.from(record)], port, address);
});
socket.bind(53, process.argv[2], () => console.log('serving'));

"""Carries IP packets between the network namespaces of two processes, as a poor link would. link.js starts it."""

import asyncio
import fcntl
import json
import os
import random
import socket
import struct
import subprocess
import sys

TUNSETIFF, IFF_TUN_NO_PI = 0x400454CA, 0x1001

with open(sys.argv[1]) as file:
    settings = json.load(file)
reachable = {socket.inet_aton(address) for address in settings["reachable"]}
loop = asyncio.new_event_loop()
random.seed(22)


def plug(name):
    device = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN_NO_PI))
    subprocess.check_call(["ip", "link", "set", name, "netns", str(settings[name])])
    return device


class Meter:
    """Passes `rate` units a second, and up to a second's worth beyond that. A rate of 0 is no limit."""

    def __init__(self, rate):
        self.rate, self.free_at = rate, 0

    def backlog(self, units):
        """Seconds until these units are through, or None if there is no room for them."""
        if not self.rate:
            return 0
        wait = max(0, self.free_at - loop.time()) + units / self.rate
        if wait > 1:
            return None
        self.free_at = loop.time() + wait
        return wait


def is_syn(packet):
    return packet[9] == socket.IPPROTO_TCP and packet[(packet[0] & 15) * 4 + 13] & 0x12 == 0x02


def carry(source, sink, allows):
    line = Meter(settings["bytesPerSecond"])

    def drain():
        for _ in range(256):
            try:
                packet = os.read(source, 2048)
            except BlockingIOError:
                return
            if packet[0] & 0xF0 == 0x40 and allows(packet) and random.random() >= settings["loss"]:
                queued = line.backlog(len(packet))
                if queued is not None:
                    loop.call_later(queued + settings["roundTripMs"] / 2000, os.write, sink, packet)

    loop.add_reader(source, drain)


firewall = Meter(settings["synLimit"])
near, far = plug("near"), plug("far")
carry(near, far, lambda packet: (not is_syn(packet) or firewall.backlog(1) is not None) and packet[16:20] in reachable)
carry(far, near, lambda packet: True)
print("plugged", flush=True)
loop.run_forever()

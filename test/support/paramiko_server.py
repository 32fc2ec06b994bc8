"""A Paramiko server for the tests. It offers the given methods and accepts none of them."""

import json
import socket
import sys
import threading

import paramiko


class Server(paramiko.ServerInterface):
    def get_allowed_auths(self, user):
        return ",".join(json.loads(sys.argv[1])["methods"])


key = paramiko.RSAKey.generate(2048)
listener = socket.create_server(("127.0.0.1", 0))
print("port", listener.getsockname()[1])
while True:
    transport = paramiko.Transport(listener.accept()[0])
    transport.add_server_key(key)
    transport.start_server(threading.Event(), Server())

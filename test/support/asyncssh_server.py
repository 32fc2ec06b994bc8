"""An AsyncSSH server for the tests. The user's name picks how they must log in."""

import asyncio
import json
import sys

import asyncssh

settings = json.loads(sys.argv[1])


class Server(asyncssh.SSHServer):
    user = None
    rounds = 0
    key_accepted = False

    def connection_made(self, connection):
        self.connection = connection

    def begin_auth(self, user):
        self.user = user
        if user == "banner":
            self.connection.send_auth_banner("Welcome\n")
        return user != "open"

    def password_auth_supported(self):
        return self.user not in ("questions", "two-step")

    def validate_password(self, user, password):
        if user == "expired" and password == "secret":
            raise asyncssh.PasswordChangeRequired("Your password has expired")
        return password == "secret"

    def change_password(self, user, old, new):
        if len(new) < 8:
            raise asyncssh.PasswordChangeRequired("Too short")
        return old == "secret"

    def public_key_auth_supported(self):
        return self.user == "two-step" and not self.key_accepted

    def validate_public_key(self, user, key):
        return key == asyncssh.import_public_key(settings["userKey"])

    def kbdint_auth_supported(self):
        return self.user == "questions" or self.key_accepted

    def get_kbdint_challenge(self, user, lang, submethods):
        self.rounds = 0
        if user == "two-step":
            return "", "", "", [("Code: ", False)]
        return "Quiz", "Answer both", "", [("Name: ", True), ("Secret: ", False)]

    def validate_kbdint_response(self, user, responses):
        if user == "two-step":
            return list(responses) == ["123456"]
        self.rounds += 1
        if list(responses) != [["alice", "secret"], [], ["42"]][self.rounds - 1]:
            return False
        return [("", "", "", []), ("", "", "", [("Number: ", True)]), True][self.rounds - 1]


# AsyncSSH has no setting for a second factor, so a key's success is turned into a partial one.
send_success = asyncssh.SSHServerConnection.send_userauth_success


def send_success_or_partial(connection):
    server = connection._owner
    if server.user == "two-step" and not server.key_accepted:
        server.key_accepted = True
        return connection.send_userauth_failure(True)
    return send_success(connection)


asyncssh.SSHServerConnection.send_userauth_success = send_success_or_partial


async def run(process):
    if process.command == "cat":
        while data := await process.stdin.read(65536):
            process.stdout.write(data)
            await process.stdout.drain()
        process.exit(0)
    elif process.command == "die":
        process.exit_with_signal("KILL")
    else:
        process.stdout.write(b"ran " + process.command.encode())
        process.stderr.write(b"note")
        process.exit(3)


async def main():
    server = await asyncssh.listen(
        "127.0.0.1", 0, server_factory=Server, server_host_keys=[settings["hostKey"]],
        process_factory=run, encoding=None, gss_host=None, **settings.get("options", {}))
    print("port", server.sockets[0].getsockname()[1])
    await asyncio.Event().wait()


asyncio.run(main())

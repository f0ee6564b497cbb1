"""A real mail server on loopback, which keeps what it gets."""

import socket
from contextlib import contextmanager
from email import message_from_bytes, policy

from aiosmtpd.controller import Controller


class Mailbox:
    """`refusals` has the reply for some addresses. `on_message` runs before a message's reply."""

    def __init__(self):
        self.messages, self.refusals, self.on_message = [], {}, lambda: None

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
        if address in self.refusals:
            return self.refusals[address]
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        message = message_from_bytes(envelope.content, policy=policy.default)
        assert envelope.rcpt_tos == [message["To"]]
        self.messages.append(message)
        return self.on_message() or "250 OK"

    def take(self):
        """Empty the box. Return each message's subject and text, by the address's local part."""
        found = {}
        for message in self.messages:
            text = f"{message['Subject']}\n{message.get_content()}".replace("\r\n", "\n")
            found.setdefault(message["To"].partition("@")[0], []).append(text)
        self.messages = []
        return found


@contextmanager
def mail_server(**options):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    mailbox = Mailbox()
    controller = Controller(mailbox, "127.0.0.1", port, server_hostname="localhost", **options)
    controller.start()
    mailbox.port, mailbox.url = port, f"smtp://127.0.0.1:{port}"
    try:
        yield mailbox
    finally:
        controller.stop()

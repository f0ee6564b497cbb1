"""Sends plain text through a mail server. No error that it raises holds the password."""

import smtplib
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate, make_msgid, parseaddr
from typing import Self, cast
from urllib.parse import unquote, urlsplit

from budgetmech.errors import InputError, ServerError, ServerRefusedError

_TIMEOUT_SECONDS = 60
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")


@dataclass(frozen=True)
class MailServer:
    """Where mail is handed in. Unless it `starts_with_tls`, STARTTLS is used if it is offered.

    A `port` of 0 is the protocol's own.
    """

    host: str
    port: int = 0
    starts_with_tls: bool = False
    user: str = field(default="", repr=False)
    password: str = field(default="", repr=False)

    @classmethod
    def parse(cls, url: str) -> Self:
        """Read `smtp://host:port` or `smtps://user:password@host`."""
        with suppress(ValueError):
            parts = urlsplit(url.strip())
            has_more = parts.path.strip("/") or parts.query or parts.fragment
            if parts.scheme in ("smtp", "smtps") and parts.hostname and not has_more:
                login = unquote(parts.username or ""), unquote(parts.password or "")
                return cls(parts.hostname, parts.port or 0, parts.scheme == "smtps", *login)
        raise InputError(
            "Set BUDGETMECH_SMTP_URL to smtp://host:port or smtps://user:password@host. "
            "Percent-encode a / ? # or % in the password."
        )

    @contextmanager
    def connect(self) -> Iterator[smtplib.SMTP]:
        """Open a session. Raise `ServerError` if it fails, at the start or later."""
        name, tls = f"The mail server {self.host}", ssl.create_default_context()
        try:
            with closing(
                smtplib.SMTP_SSL(self.host, self.port, timeout=_TIMEOUT_SECONDS, context=tls)
                if self.starts_with_tls
                else smtplib.SMTP(self.host, self.port, timeout=_TIMEOUT_SECONDS)
            ) as session:
                session.ehlo_or_helo_if_needed()
                is_remote = self.host not in _THIS_MACHINE
                if session.has_extn("starttls") and (self.user or is_remote):
                    session.starttls(context=tls)
                if self.user and is_remote and not isinstance(session.sock, ssl.SSLSocket):
                    raise ServerRefusedError(f"{name} offers no TLS, so it gets no password.")
                if self.user:
                    session.login(self.user, self.password)
                yield session
                with suppress(OSError):
                    session.quit()
        except (smtplib.SMTPAuthenticationError, UnicodeError):
            raise ServerRefusedError(f"{name} refused the user or password. Check them.") from None
        except OSError as error:
            raise ServerError(f"{name} failed: {error}. What is unsent goes next time.") from None


def send_text(
    session: smtplib.SMTP, sender: str, address: str, subject: str, text: str
) -> tuple[int, str] | None:
    """Send one message to one address. Return the server's code and words if it refuses that.

    If the server hangs up, that is a passing refusal, and the session has no `sock` afterwards.
    """
    message = EmailMessage(SMTP.clone(cte_type="7bit"))
    message["From"], message["To"], message["Subject"] = sender, address, subject
    message["Date"], message["Auto-Submitted"] = formatdate(usegmt=True), "auto-generated"
    message["Message-ID"] = make_msgid(domain=parseaddr(sender)[1].rpartition("@")[2])
    message.set_content(text)
    try:
        session.send_message(message, to_addrs=[address])
    except smtplib.SMTPRecipientsRefused as refusal:
        code, words = refusal.recipients[address]
    except smtplib.SMTPResponseException as refusal:
        if isinstance(refusal, smtplib.SMTPSenderRefused) and session.sock:
            raise
        code, words = refusal.smtp_code, cast(bytes, refusal.smtp_error)
    except smtplib.SMTPServerDisconnected:
        code, words = 421, b"the connection was lost"
    except smtplib.SMTPNotSupportedError:
        code, words = 553, b"only ASCII addresses are taken"
    else:
        return None
    return code, words.decode(errors="replace")[:200]

"""Bad addresses, a failing server, kills and rivals."""

import shutil
import ssl
import subprocess
import sys
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest
from aiosmtpd.smtp import AuthResult

from budgetmech.actions.base import perform
from budgetmech.actions.mail import SendMail
from budgetmech.airflow.ui.todo import unsent_mail
from budgetmech.connectors.smtp import MailServer
from tests.ledger.faults import Crash, DyingStore, InterruptedStore, WatchedStore
from tests.mail.conftest import ADDRESSES, MAIL, RUN, day, earn_and_pay
from tests.mail.server import mail_server


def send(office, store=None):
    config = office.site.config
    action = SendMail("labels", MailServer.parse(office.box.url))
    return perform(replace(config, output=store or config.output), action)


def arrivals(office):
    return Counter(text for texts in office.box.take().values() for text in texts)


def forget_mail(office):
    for folder in "labels/mail", ".mail":
        shutil.rmtree(Path(office.site.root, "out/audit", folder), ignore_errors=True)


def unsent(office):
    path = office.printed.split()[-1]
    return {row["worker_id"]: row["problem"] for row in office.site.rows(path.split("/out/")[1])}


@pytest.fixture
def due(office):
    """Leave a message of each kind to send, and return them all."""
    office.configure(pay_runs=RUN, pay_run="weekly")
    office("reconcile", "--file", earn_and_pay(office, 0), "--status", "uploaded")
    office.site.write("log/review.csv", b"task_id,status\nt0-1,rejected\n")
    office.settle(0, "--correct", "reviewed late")
    send(office)
    messages = arrivals(office)
    assert list(messages.values()) == [1] * 5
    return messages


@pytest.mark.slow
def test_a_kill_at_any_step_loses_nothing_and_repeats_one_message_at_most(office, due):
    for step in count():
        forget_mail(office)
        with suppress(Crash):
            send(office, DyingStore(office.site.config.output, step))
            break
        send(office)
        arrived = arrivals(office)
        assert arrived.keys() == due.keys()
        assert arrived.total() <= len(due) + 1
    assert step > 20


@pytest.mark.slow
def test_a_rival_at_any_step_loses_nothing_and_repeats_one_message_at_most(office, due):
    for step in count():
        forget_mail(office)
        store = InterruptedStore(office.site.config.output, step, lambda: send(office))
        send(office, store)
        arrived = arrivals(office)
        assert arrived.keys() == due.keys()
        assert arrived.total() <= len(due) + 1
        assert send(office).status == "unchanged"
        if not store.raced:
            break
    assert step > 10


@pytest.mark.slow
def test_processes_that_start_together_or_are_killed_do_not_double_the_mail(office):
    names = [f"w{number}" for number in range(60)]
    office.configure({"days": 3660}, budget=1000, tasks_wanted=180)
    office.addresses("worker_id,email\n" + "".join(f"{w},{w}@example.com\n" for w in names))
    office.hire(0, "".join(f"{name},1\n" for name in names) + "c,2\n")
    command = [
        Path(sys.executable).with_name("budgetmech"),
        "mail",
        "--config",
        office.site.config_path,
    ]
    with subprocess.Popen(command) as killed:
        office.box.on_message = lambda: killed.kill() if len(office.box.messages) == 9 else None
    assert killed.returncode == -9
    with subprocess.Popen(command) as one, subprocess.Popen(command) as other:
        pass
    assert (one.returncode, other.returncode) == (0, 0)
    arrived = arrivals(office)
    assert len(arrived) == 60
    assert arrived.total() <= 62


def test_bad_addresses_are_listed_stop_no_other_and_go_once_they_are_fixed(office):
    addresses = {
        "empty": "",
        "pair": "a@example.com, b@example.com",
        "header": "a@example.com\nBcc: b@example.com",
        "encoded": "=?utf-8?q?a=0ABcc=3Ab?=@example.com",
        "twice": "c@example.com",
        "gone": "gone@example.com",
        "sound": " sound@example.com ",
    }
    rows = "".join(f'{worker},"{address}"\n' for worker, address in addresses.items())
    office.addresses(f"worker_id,email\n{rows}twice,d@example.com\n")
    office.box.refusals["gone@example.com"] = "550 no such user"
    office.configure(tasks_wanted=24)
    office.hire(0, "".join(f"{worker},1\n" for worker in [*addresses, "absent"]) + "c,2\n")
    assert office.mail().keys() == {"sound"}
    assert unsent(office) == {
        **dict.fromkeys(("absent", "empty"), "no email"),
        **dict.fromkeys(("pair", "header", "encoded", "twice"), "the email is not valid"),
        "gone": "the server said 550 no such user",
    }
    jobs = unsent_mail(office.site.config, [SimpleNamespace(market="labels")])
    assert "Mail of labels to 'absent', 'empty' is not sent: no email." in [j.text for j in jobs]
    office.addresses("worker_id,email\ngone,a@example.com\nabsent,b@example.com\n")
    office.site.void("absent")
    assert office.mail().keys() == {"a"}
    assert "unsent   5 messages" in office.printed
    assert "could not be sent" not in office.printed


def test_a_payment_waits_for_an_address_for_thirty_days(office):
    office.site.write("payees.csv", ADDRESSES.encode())
    office.configure(
        pay_runs={"weekly": RUN["weekly"] | {"payees": "payees.csv"}}, pay_run="weekly"
    )
    office.addresses("worker_id,email\nc,c@example.com\n")
    office("reconcile", "--file", earn_and_pay(office, 0), "--status", "uploaded")
    assert not office.mail()
    office.move_to(20)
    office.addresses("worker_id,email\na,a@example.com\n")
    (text,) = office.mail()["a"]
    assert "Your payment" in text
    office.move_to(40)
    assert "unsent   1 message, to 'b'" in office("mail")
    assert "unsent" not in office("mail")


def test_a_server_that_hangs_up_on_one_address_gets_the_others_and_that_one_later(office):
    office.hire(0)
    office.box.refusals["a@example.com"] = "421 too many errors"
    assert "421 too many errors" in office("mail")
    assert office.box.take().keys() == {"b"}
    office.box.refusals.clear()
    assert office.mail().keys() == {"a"}


def test_a_server_that_is_down_loses_nothing(office, monkeypatch):
    office.hire(0)
    with mail_server() as stopped:
        pass
    with monkeypatch.context() as patch:
        patch.setenv("BUDGETMECH_SMTP_URL", stopped.url)
        assert "The mail server 127.0.0.1 failed" in office("mail", code=1)
    assert office.mail().keys() == {"a", "b"}


def test_the_password_logs_in_and_is_shown_nowhere(office, monkeypatch):
    def check(server, session, envelope, mechanism, login):
        return AuthResult(success=login.password == b"s3cret/#", handled=False)

    office.hire(0)
    with mail_server(authenticator=check, auth_require_tls=False) as box:
        for password, code in ("s3cret", 1), ("s3cret/#", 2), ("s3cretü", 1), ("s3cret%2F%23", 0):
            monkeypatch.setenv("BUDGETMECH_SMTP_URL", box.url.replace("//", f"//me:{password}@"))
            assert "s3cret" not in office("mail", code=code)
        assert box.take().keys() == {"a", "b"}
    assert not any(b"s3cret" in data for data in office.site.published().values())
    assert "s3cret" not in repr(SendMail("labels", MailServer.parse("smtp://me:s3cret@localhost")))


@pytest.mark.parametrize("scheme", ["smtp", "smtps"])
def test_the_password_goes_through_tls_to_a_trusted_server_alone(office, monkeypatch, scheme):
    key, certificate = (Path(office.site.root, name) for name in ("key.pem", "certificate.pem"))
    command = [
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "ed25519",
        "-nodes",
        "-subj",
        "/CN=test",
        "-addext",
    ]
    command += ["subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    (tls := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(certificate, key)
    options = {"tls_context": tls, "require_starttls": True}
    if scheme == "smtps":
        options = {"ssl_context": tls, "auth_require_tls": False}
    office.hire(0)
    with mail_server(authenticator=lambda *_: AuthResult(success=True), **options) as box:
        monkeypatch.setenv("BUDGETMECH_SMTP_URL", f"{scheme}://me:s3cret@127.0.0.1:{box.port}")
        assert "CERTIFICATE_VERIFY_FAILED" in office("mail", code=1)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        office("mail")
        assert box.take().keys() == {"a", "b"}


def test_s3_keeps_the_record(s3_site, box, set_today):
    s3_site.write("workers.csv", ADDRESSES.encode())
    s3_site.configure(**MAIL | {"workers": f"{s3_site.root}/workers.csv"})
    s3_site.upload(b"worker_id,cost\na,1\nb,1\n")
    s3_site.run()
    action = SendMail("labels", MailServer.parse(box.url))
    assert [perform(s3_site.config, action).status for _ in range(2)] == ["sent", "unchanged"]
    assert len(box.messages) == len(s3_site.rows("hires/")) > 0


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"workers": None}, "mail needs addresses"),
        ({"mail": {"from": "a@example.com\nBcc: b@example.com"}}, "Write one address"),
        ({"mail": None}, "No market sends mail"),
        ({"workers": "in/labels/2026-03-01/bids.csv"}, "has no email column"),
    ],
)
def test_a_wrong_setting_is_named(office, settings, said):
    office.hire(0)
    office.configure(**settings)
    assert said in office("mail", code=2)


def test_a_table_of_addresses_alone_is_refused_without_mail(office):
    office.configure(mail=None)
    office.site.upload(b"worker_id,cost\na,1\n")
    assert "would change nothing" in office("run", "--date", day(0), code=2)


def test_explain_lists_a_workers_mail_and_verify_checks_it(office, due):
    explained = office("explain", "--market", "labels", "--date", day(0), "--worker", "a")
    lines = explained.partition("Mail to this worker:\n")[2].partition("\n\n")[0].split("\n")
    assert [line.partition(". Sent 2")[0] for line in lines] == [
        "  labels: Your offer of 2026-03-01",
        "  labels: Your payment of 4.00 USD",
        "  labels: Some of your work of 2026-03-02 was rejected",
    ]
    assert "labels mail: verified" in office("verify", "--date", day(0))
    for path in Path(office.site.root).glob("out/audit/labels/mail/files/*"):
        path.write_bytes(b"[]")
    assert "was edited" in office("verify", "--date", day(0), code=1)


class CountingStore(WatchedStore):
    def __init__(self, store):
        super().__init__(store)
        self.read = lambda key: self.writes.append(key) or store.read(key)
        self.list = lambda prefix: self.writes.append(prefix) or store.list(prefix)


@pytest.mark.slow
def test_a_night_makes_no_more_requests_as_the_market_ages(office):
    office.configure({"replace": True}, pay_runs=RUN, pay_run="weekly")
    requests = []
    for number in range(9):
        office("reconcile", "--file", earn_and_pay(office, number), "--status", "uploaded")
        send(office, store := CountingStore(office.site.config.output))
        assert arrivals(office).total() == 4
        requests.append(len(store.writes))
    assert requests[-1] <= requests[2]

"""What each worker is told, through a real mail server."""

import pytest

from tests.hand_out.conftest import buyer, studio  # noqa: F401
from tests.mail.conftest import ADDRESSES, MAIL, RUN, day, earn_and_pay


def test_each_hire_gets_their_own_offer_once(office):
    office.hire(0, "a,1,3\nb,1,2\nd,1,1\nc,2,3\n", header="worker_id,cost,tasks")
    arrived = office.mail()
    assert arrived.keys() == {"a", "b", "d"}
    assert arrived["b"] == [
        "labels: Your offer of 2026-03-01\nTo worker b in labels:\n\nYou are hired for:\n\n"
        "  2 tasks at 2.00 USD each, 4.00 USD in all\n\n"
        "It is due by the end of 2026-03-04. Only accepted work is paid.\n\n"
        "An automated auction chose who is hired, for how many tasks and at what price. It rests "
        "on the bids, the buyer's budget and needs, the buyer's list of workers and any track "
        "record.\nReply to this message to ask for the reasons, or to have a person look at it "
        "again.\n"
    ]
    assert "sent     3 offers" in office.printed


def test_an_assignment_is_one_message_by_topic_under_the_real_id(office):
    market = {"utility": "assignment", "topics": "topics.csv", "max_payment": "2.00"}
    office.configure(False, **market, max_tasks=9, tasks_wanted=None)
    office.site.write("topics.csv", "topic,demand\n=de,1\nfrançais,3\n".encode())
    office.addresses('worker_id,email\n"+4,é",a@example.com\n')
    office.hire(0, '"+4,é",1,=de;français\n', header="worker_id,cost,covers")
    (text,) = office.mail()["a"]
    assert "To worker +4,é in labels:" in text
    assert "  1 task of =de at 2.00 USD each, 2.00 USD in all\n  3 tasks of français at" in text
    assert "due" not in text


def test_a_price_finer_than_a_cent_is_told_exactly(office):
    office.configure(price_step="0.001")
    office.hire(0, "a,0.001\nb,0.001\nc,0.015\n")
    assert "3 tasks at 0.015 USD each, 0.04 USD in all" in office.mail()["a"][0]


def test_a_draft_is_not_mailed_until_it_is_approved(office):
    office.configure(approval=True)
    office.hire(0)
    assert not office.mail()
    office.site.approve()
    assert office.mail().keys() == {"a", "b"}


def test_a_correction_tells_only_those_whose_offer_it_changes(office):
    office.hire(0)
    office.mail()
    office.hire(0, "a,1\nb,1\nc,2\nd,3\n", "--correct", "d was missing")
    assert not office.mail()
    office.hire(0, "a,1\nb,1.5\nc,2\nd,1\n", "--correct", "b bid 1.50")
    arrived = {worker: text for worker, (text,) in office.mail().items()}
    assert "has changed. It is now:\n\n  3 tasks at 1.50 USD" in arrived["a"]
    assert "is withdrawn.\nThe day's auction was corrected" in arrived["b"]
    assert "You are hired for:\n\n  3 tasks at 1.50 USD" in arrived["d"]
    assert "b bid" not in "".join(arrived.values())
    office.hire(0, "a,1\nb,1\nc,2\n", "--correct", "it was right at first")
    assert "3 tasks at 2.00 USD" in office.mail()["b"][0]


@pytest.mark.parametrize(
    ("command", "words"), [("void", "cancelled this offer and its pay"), ("close", "still paid")]
)
def test_an_early_end_is_told_to_its_worker_without_the_buyers_note(office, command, words):
    office.hire(0)
    office.mail()
    office(command, "--market", "labels", "--date", day(0), "--worker", "b", "--reason", "as a did")
    ((worker, (text,)),) = office.mail().items()
    assert (worker, words in text, "as a did" in text) == ("b", True, False)


def test_an_offer_that_ended_before_it_was_sent_is_never_sent(office):
    office.hire(0)
    office.site.void("b")
    assert office.mail().keys() == {"a"}


def test_only_a_worker_with_tasks_left_and_no_new_offer_hears_of_a_replacement(office):
    office.configure({"replace": True}, tasks_wanted=9)
    office.hire(0, "a,1\nb,1\nc,1\nd,2\n")
    office.mail()
    office.work(1, "c", "t1", "t2", "t3")
    office.move_to(2)
    office.settle(0)
    office.hire(1, "a,1\nd,1\nx,1\ny,2\n")
    arrived = {worker: text for worker, (text,) in office.mail().items()}
    assert arrived.keys() == {"a", "b", "d"}
    assert "It replaces all earlier offers" in arrived["a"]
    assert "done by the end of 2026-03-02 is still paid" in arrived["b"]


def test_a_later_due_date_is_a_change_and_a_lapse_is_none(office):
    office.hire(0)
    office.mail()
    office.configure({"days": 5})
    assert "due by the end of 2026-03-06" in office.mail()["a"][0]
    office.move_to(9)
    assert not office.mail()


def test_an_offer_waits_for_its_link(buyer, box):  # noqa: F811
    buyer.configure(**MAIL)
    buyer.site.write("workers.csv", b"worker_id,email\n2,a@example.com\n3,b@example.com\n")
    buyer.hire(0)
    assert "its tasks are not handed out yet" in buyer("mail")
    assert not box.take()
    buyer.hand_out(0)
    buyer("mail")
    texts = [text for (text,) in box.take().values()]
    links = [[line for line in text.split("\n") if buyer.studio.url in line] for text in texts]
    assert [len(own) for own in links] == [1, 1]
    assert links[0] != links[1]
    buyer.move_to(9)
    buyer.hand_out(0)
    buyer("mail")
    assert not box.take()


def test_rejected_work_is_told_once_with_its_reason_as_text(office):
    office.hire(0)
    office.mail()
    office.work(1, "a", "t1", "t2", "t3")
    office.work(1, "b", "t4")
    reason = "Blurred\r\n.\r\nBcc: c@example.com"
    office.site.write("log/r1.csv", f'task_id,status,reason\nt1,rejected,"{reason}"\n'.encode())
    office.settle(0)
    ((worker, (text,)),) = office.mail().items()
    assert worker == "a"
    assert "  Task t1: Blurred" in text
    assert "\nBcc" not in text
    # Work that had been accepted.
    office.site.write("log/r2.csv", b"task_id,status\nt2,rejected\n")
    office.settle(0, "--correct", "reviewed late")
    (text,) = office.mail()["a"]
    assert "Task t2: no reason was given" in text
    assert "t1" not in text
    office.work(1, "b", "t5")
    office.settle(0)
    assert not office.mail()


def payments(arrived):
    return {w: own for w in arrived if (own := [t for t in arrived[w] if "Your payment" in t])}


def test_a_payment_is_told_once_its_file_is_uploaded_even_after_a_later_run(office):
    office.configure(pay_runs=RUN, pay_run="weekly")
    office.mail()
    first, second = earn_and_pay(office, 0), earn_and_pay(office, 7)
    assert not payments(office.mail())
    office("reconcile", "--file", first, "--status", "uploaded")
    arrived = office.mail()
    assert "We have sent you 4.00 USD, with the id 20260302-" in arrived["a"][0]
    assert "It is for:\n\n  2.00 USD for labels on 2026-03-01, 1 task\n" in arrived["b"][0]
    assert "4.00" not in arrived["b"][0]
    office("reconcile", "--file", first, "--status", "paid")
    assert not office.mail()
    office("reconcile", "--file", second, "--status", "paid")
    assert "for labels on 2026-03-08" in office.mail()["a"][0]


def test_a_returned_payment_is_not_announced(office):
    office.configure(pay_runs=RUN, pay_run="weekly")
    name = earn_and_pay(office, 0)
    office("reconcile", "--file", name, "--status", "uploaded")
    office("reconcile", "--file", name, "--status", "returned")
    assert not payments(office.mail())


def test_a_payment_for_two_markets_is_told_once(office):
    markets = {
        name: office.settings({"log": f"{name}-log"}, pay_run="weekly")
        for name in ("boxes", "text")
    }
    office.site.configure(markets, RUN)
    for name in markets:
        office.hire(0, market=name)
        office.work(1, "a", f"{name}1", folder=f"{name}-log")
    office.settle(0)
    office("pay", "--pay-run", "weekly", "--date", day(1))
    office("reconcile", "--file", office.payment_file(day(1)), "--status", "uploaded")
    (text,) = payments(office.mail())["a"]
    assert "2.00 USD for boxes on 2026-03-01, 1 task\n  2.00 USD for text on" in text


def test_a_day_that_pays_for_itself_tells_of_its_payments(office):
    office.configure(False, finance=["paypal"], payees="workers.csv")
    office.hire(0)
    office.mail()
    office.move_to(20)
    office("reconcile", "--file", office.payment_file(day(0)), "--status", "uploaded")
    (text,) = office.mail()["a"]
    assert "sent you 6.00 USD" in text
    assert "Your hire in labels on 2026-03-01" in text


def test_an_old_market_mails_only_its_last_days_and_then_every_change(office):
    office.addresses(ADDRESSES.replace("email", "email,blocked").replace(".com", ".com,no"))
    settings = {"delivery": {"days": 30}, "pay_runs": RUN, "pay_run": "weekly"}
    office.configure(**settings, mail=None)
    for number in (0, 7):
        office("reconcile", "--file", earn_and_pay(office, number), "--status", "uploaded")
    office.site.write("log/r1.csv", b"task_id,status\nt0-1,rejected\n")
    office.settle(0, "--correct", "reviewed late")
    office.configure(**settings)
    subjects = [text.partition("\n")[0] for text in office.mail()["a"]]
    assert subjects == ["labels: Your offer of 2026-03-08", "labels: Your payment of 2.00 USD"]
    office.site.void("b")
    assert "Your offer of 2026-03-01 is withdrawn" in office.mail()["b"][0]


def test_a_dry_run_shows_the_messages_and_needs_no_server(office, monkeypatch):
    office.hire(0)
    stored = office.site.published()
    with monkeypatch.context() as patch:
        patch.delenv("BUDGETMECH_SMTP_URL")
        printed = office("mail", "--dry-run")
    assert "To: b@example.com\nSubject: labels: Your offer of 2026-03-01\n" in printed
    assert "to send  2 offers" in printed
    assert office.site.published() == stored
    assert office.mail().keys() == {"a", "b"}

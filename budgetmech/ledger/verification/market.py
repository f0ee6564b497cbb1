"""Checks the chains that a market has beside its days: log, campaigns, hand-outs and mail."""

import datetime as dt
from collections.abc import Iterator, Sequence

from budgetmech.ledger.hand_out.state import HandOutBook
from budgetmech.ledger.log.entries import LogBook
from budgetmech.ledger.mail.record import MailBook
from budgetmech.ledger.records.chain import Book
from budgetmech.ledger.verification.campaign import campaign_problems, campaigns_with
from budgetmech.ledger.verification.day import Verification
from budgetmech.ledger.verification.hand_out import hand_out_problems
from budgetmech.ledger.verification.log import log_problems
from budgetmech.storage.base import Store


def verify_chains(
    store: Store, market: str, dates: Sequence[dt.date]
) -> Iterator[tuple[Book, Verification]]:
    """Check each chain that the market has, as far as it bears on some sorted dates."""
    log, found = LogBook(store, market), Verification()
    with found.collecting():
        replayed, found.problems = log_problems(log, dates)
        found.checked.append(f"its entries, and replayed {replayed:,}")
    if found.problems or log.list_keys():
        yield log, found
    for campaign in campaigns_with(store, market, dates):
        found = Verification(["its reservations, and the sum of its days"])
        with found.collecting():
            found.problems, found.notes = campaign_problems(campaign)
        yield campaign, found
    if (hand_outs := HandOutBook(store, market)).list_keys():
        found = Verification(["its entries, and who was paid for their tasks"])
        with found.collecting():
            found.problems += hand_out_problems(hand_outs, dates)
        yield hand_outs, found
    if (mail := MailBook(store, market)).list_keys():
        found = Verification(["its entries and messages"])
        with found.collecting():
            mail.check(set(map(str, dates)))
        yield mail, found

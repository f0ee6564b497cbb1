"""What a buyer can say of a piece of work, and the words that exports say it in."""

from enum import IntEnum

from budgetmech.reading.headers import plain


class Verdict(IntEnum):
    """A buyer's verdict on a piece of work.

    In order of caution. `SKIPPED` is work that was given up, or whose status we do not know.
    """

    ACCEPTED = 0
    UNREVIEWED = 1
    SKIPPED = 2
    REJECTED = 3


class Custody(IntEnum):
    """Whether a row's worker wrote the work, or is the assignee of a job at some stage."""

    AUTHOR = 0
    WORKING = 1
    HANDED_IN = 2
    IN_REVIEW = 3


_WORDS = {
    Verdict.ACCEPTED: "accepted, accept, approved, approve, auto approved, fixed and accepted, "
    "passed, pass, valid, verified, ok, paid",
    Verdict.UNREVIEWED: "unreviewed, not reviewed, submitted, resubmitted, pending, "
    "pending review, pending approval, awaiting review, awaiting approval, in review, "
    "under review, needs review, to review, review, waiting, in progress, started, active, "
    "assigned, reserved, open, new, draft, to do, updated, on hold",
    Verdict.SKIPPED: "skipped, cancelled, canceled, returned, expired, timed out, abandoned, "
    "withdrawn, deleted, screened out, incomplete",
    Verdict.REJECTED: "rejected, reject, auto rejected, declined, denied, refused, failed, fail, "
    "invalid, spam, fraud, disapproved, not approved, not accepted",
}
_VERDICTS = {plain(word): verdict for verdict, words in _WORDS.items() for word in words.split(",")}
# Some buyers pay for these, and for others they come before the review.
FINISHED = ("done", "complete", "completed", "finished", "delivered")
YES = ("true", "yes", "y", "1", "x")
NO = ("false", "no", "n", "0")


def verdict_of(word: str) -> Verdict | None:
    """Return the verdict that a status states, or None if it is not one of the usual words."""
    return _VERDICTS.get(plain(word))

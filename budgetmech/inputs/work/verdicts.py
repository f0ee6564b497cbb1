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
    """How a row's worker stands to its task. The numbers are stored."""

    AUTHOR = 0
    # The assignee of a job, at one of its stages.
    WORKING = 1
    HANDED_IN = 2
    IN_REVIEW = 3  # Either of the next two, which releases before 0.4 did not tell apart.
    AT_VALIDATION = 4
    AT_ACCEPTANCE = 5
    CO_AUTHOR = 6  # One of several workers who each do the item, and are each paid for it.
    REVIEWED = 7  # The row is the buyer's review. It may name no worker.


class Refusal(IntEnum):
    """Why a row is not paid whatever its verdict. The numbers are stored."""

    NONE = 0
    IMPORTED = 1
    BULK = 2
    NOT_HANDED_OUT = 3


IN_REVIEW = (Custody.IN_REVIEW, Custody.AT_VALIDATION, Custody.AT_ACCEPTANCE)
JOBS = (Custody.WORKING, Custody.HANDED_IN, *IN_REVIEW)
# What a job has in place of a missing assignee.
NOBODY = "Unassigned"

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

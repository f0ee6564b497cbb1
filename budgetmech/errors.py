"""Expected failures. Each message names the cause and the remedy."""


class BudgetmechError(Exception):
    """The base of every expected failure. Its message names the cause and the remedy."""

    exit_code = 1


class InputError(BudgetmechError, ValueError):
    """An input or a setting cannot be used, so trying again cannot help."""

    exit_code = 2


class ConflictError(BudgetmechError):
    """The request contradicts what is published, as other bids for a published day do."""

    exit_code = 3


class ExportMissingError(InputError):
    """The day's export has not arrived, or is not complete yet."""


class PendingError(BudgetmechError):
    """The account cannot change, because an entry that awaits approval depends on it."""


class NotPublishedError(InputError):
    """The day has no hires, so there is nothing to act on."""


class PaidAtOnceError(InputError):
    """The day was cleared without `delivery`, so there is nothing to settle."""


class StorageError(BudgetmechError):
    """The store failed or refused. Running again is safe, and may help."""


class StoreRefusedError(StorageError):
    """The store will refuse again, until a person fixes the credentials, a policy or a key."""


class ServerError(BudgetmechError):
    """An annotation server or the mail server failed. Running again is safe, and may help."""


class ServerRefusedError(ServerError):
    """The server will refuse again, until a person fixes the login or the project's number."""


class DamagedError(BudgetmechError):
    """A stored file is missing, edited or unreadable. A person has to look."""


class StrandedError(DamagedError):
    """An unpublished revision's result is lost. None of it is public, so it can be corrected."""


# Trying again does not help with these: a person has to act.
LASTING_ERRORS = (
    InputError,
    ConflictError,
    PendingError,
    DamagedError,
    StoreRefusedError,
    ServerRefusedError,
)

"""Expected failures. Each message names the cause and the remedy."""


class BudgetmechError(Exception):
    """A failure that is reported without a traceback."""

    exit_code = 1


class InputError(BudgetmechError, ValueError):
    """Bad bids or bad settings: trying again cannot help."""

    exit_code = 2


class ConflictError(BudgetmechError):
    """The day is already published from different input."""

    exit_code = 3


class ExportMissingError(InputError):
    """The day's export has not arrived, or is not complete yet."""


class StorageError(BudgetmechError):
    """The store failed or refused. Running again is safe, and may help."""


class StoreRefusedError(StorageError):
    """The store will refuse again, until a person mends the credentials, a policy or a key."""


class DamagedError(BudgetmechError):
    """A stored file is missing, edited or unreadable. A person has to look."""


class StrandedError(DamagedError):
    """An open revision's result cannot be had. None of it is public, so it can be corrected."""

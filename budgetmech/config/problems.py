"""Says what is wrong with a configuration, key by key."""

import difflib

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from budgetmech.config.pay_runs import PayRunSettings
from budgetmech.config.schema import (
    READING_KEYS,
    Approval,
    CampaignSettings,
    ConfigFile,
    Delivery,
    LabelStudio,
    MarketSettings,
)
from budgetmech.errors import InputError

_KNOWN_KEYS = {
    *ConfigFile.model_fields,
    *MarketSettings.model_fields,
    *PayRunSettings.model_fields,
    *Approval.model_fields,
    *Delivery.model_fields,
    *LabelStudio.model_fields,
    *READING_KEYS,
    *CampaignSettings.model_fields,
    "changes",
    "from",
} - {"reading", "first"}
LISTED_PROBLEMS = 20


def invalid(location: str, problems: list[str]) -> InputError:
    """Return the error that lists a configuration's problems."""
    lines = "\n  ".join([f"{location} is not a valid configuration:", *problems]).split("\n")
    return InputError("\n".join(line[:1000] for line in lines))


def explain_all(error: ValidationError, *within: str) -> list[str]:
    """Turn pydantic's errors into sentences, each with the path of its key."""
    return [_explain(problem, *within) for problem in error.errors()[:LISTED_PROBLEMS]]


def _explain(problem: ErrorDetails, *within: str) -> str:
    path = [*within, *(str(part) for part in problem["loc"] if part != "[key]")]
    if problem["type"] == "extra_forbidden":
        close = difflib.get_close_matches(path[-1][:100], _KNOWN_KEYS - {path[-1]}, n=1)
        message = "unknown setting. " + (f"Did you mean {close[0]}?" if close else "Remove it.")
    elif problem["type"] == "missing":
        message = "missing. Add it."
    elif problem["type"] == "string_type":
        message = "expected one value." if problem["input"] is not None else "empty. Give a value."
    elif problem["type"] == "string_pattern_mismatch":
        message = "expected the name of a file, without a folder."
    elif problem["type"] == "zoneinfo_str":
        message = f"{problem['msg']}. Give an IANA name, such as Europe/Berlin."
    elif problem["type"] == "model_type":
        message = "expected settings, written as `key: value`."
    else:
        message = problem["msg"].removeprefix("Value error, ")
    return f"{'.'.join(path) or 'the file'}: {message}"

"""Gives each failure of S3 its remedy, and says whether another try can help.

An error that is not known to be permanent counts as transient: running again is always safe.
"""

from botocore.exceptions import (
    BotoCoreError,
    ClientError,
    NoCredentialsError,
    ParamValidationError,
    PartialCredentialsError,
    ProfileNotFound,
)

from budgetmech.errors import BudgetmechError, InputError, StorageError, StoreRefusedError

_Diagnosis = tuple[type[BudgetmechError], str]

_KEYS = "the Airflow connection or the AWS environment"
_FAILED = StorageError, "the store failed. Run again, which is safe"
_BUSY = StorageError, "too many requests. Run again later, or with fewer tasks at once"
_DENIED = StoreRefusedError, "access denied. Check the policies of the role and of the bucket"
_KMS_DENIED = (
    StoreRefusedError,
    "the KMS key may not be used. Allow this role kms:Decrypt on it, and kms:GenerateDataKey if "
    "it writes",
)
_ROLE_DENIED = (
    StoreRefusedError,
    f"the role cannot be assumed. Check its trust policy, and the credentials in {_KEYS}",
)
_UNSUPPORTED = StoreRefusedError, "not supported. Use a store that honours If-None-Match"

_BY_CODES: dict[tuple[str, ...], _Diagnosis] = {
    ("NoSuchBucket",): (InputError, "there is no such bucket. Check its name"),
    ("InvalidObjectState",): (
        StoreRefusedError,
        "the file is archived. Restore it, and end the lifecycle rule or the archive tier that "
        "moved it",
    ),
    # Airflow's next try fetches credentials anew, and may be on a machine with another clock.
    ("ExpiredToken", "TokenRefreshRequired"): (
        StorageError,
        f"the temporary credentials have expired. Run again; if they are fixed in {_KEYS}, renew "
        "them first",
    ),
    ("RequestTimeTooSkewed",): (
        StorageError,
        "this machine's clock is wrong. Synchronise it, then run again",
    ),
    ("InvalidAccessKeyId", "SignatureDoesNotMatch", "InvalidToken", "InvalidClientTokenId"): (
        StoreRefusedError,
        f"the credentials are wrong. Check the key, its secret and any session token in {_KEYS}",
    ),
    (
        "PermanentRedirect",
        "AuthorizationHeaderMalformed",
        "IllegalLocationConstraintException",
        "IncorrectEndpoint",
    ): (StoreRefusedError, f"the region or the endpoint is wrong. Set the bucket's in {_KEYS}"),
    ("AccountProblem", "AllAccessDisabled", "NotSignedUp"): (
        StoreRefusedError,
        "the account has no access to the store. Ask the provider's support",
    ),
    ("KMS.DisabledException", "KMS.KMSInvalidStateException"): (
        StoreRefusedError,
        "the KMS key is disabled or due for deletion. Cancel any deletion, and enable the key",
    ),
    ("KMS.NotFoundException", "KMS.InvalidKeyUsageException"): (
        StoreRefusedError,
        "the KMS key is missing or of the wrong kind. The bucket needs a symmetric key in its "
        "own region",
    ),
    ("KMS.AccessDeniedException",): _KMS_DENIED,
    ("SlowDown", "Throttling", "ThrottlingException", "KMS.ThrottlingException"): _BUSY,
}
_BY_CODE = {code: diagnosis for codes, diagnosis in _BY_CODES.items() for code in codes}
_BY_STATUS = {401: _DENIED, 403: _DENIED, 429: _BUSY, 501: _UNSUPPORTED}


def status_of(error: ClientError) -> int:
    """Return the HTTP status of an error."""
    return error.response["ResponseMetadata"]["HTTPStatusCode"]


def explain_reply(failure: str, error: ClientError) -> BudgetmechError:
    """Turn an error of S3 into one of ours, with its remedy.

    The store's own message is kept: only it names the role, the policy or the key at fault.
    """
    reply, status = error.response.get("Error", {}), status_of(error)
    code, message = reply.get("Code") or "", " ".join((reply.get("Message") or "").split())
    diagnosis = _BY_CODE.get(code) or _BY_STATUS.get(status, _FAILED)
    if diagnosis is _DENIED and error.operation_name.startswith("AssumeRole"):
        diagnosis = _ROLE_DENIED
    elif diagnosis is _DENIED and "kms:" in message:
        diagnosis = _KMS_DENIED
    kind, remedy = diagnosis
    label = f"{status} {code}" if code not in ("", str(status)) else status
    return kind(
        f"{failure} ({label}): {remedy}." + (f" The store said: {message}" if message else "")
    )


def explain_no_reply(failure: str, error: BotoCoreError) -> BudgetmechError:
    """Turn a failure without a reply from S3 into an error of ours, with its remedy."""
    cause = f"{failure}: {' '.join(str(error).split()).rstrip('.')}."
    if isinstance(error, PartialCredentialsError | ProfileNotFound):
        return StoreRefusedError(f"{cause} Complete the credentials in {_KEYS}.")
    if isinstance(error, ParamValidationError):
        return StoreRefusedError(f"{cause} Check the location.")
    if isinstance(error, NoCredentialsError):  # a role's credentials can fail to arrive just once
        return StorageError(f"{cause} Give this machine a role, or set them in {_KEYS}.")
    return StorageError(f"{cause} Check the endpoint and the credentials, then run again.")

"""A store under a prefix of an S3 bucket."""

import random
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from budgetmech.storage.base import ListedFile
from budgetmech.storage.s3_errors import explain_no_reply, explain_reply, status_of

if TYPE_CHECKING:
    from botocore.awsrequest import AWSPreparedRequest
    from mypy_boto3_s3 import S3Client

_CONFLICT_ATTEMPTS = 8
_CONFLICT_PAUSE = 0.02  # seconds, doubled with each attempt


def default_client() -> "S3Client":
    """Connect as the AWS environment says. The client retries 500, 503 and dropped connections."""
    return boto3.Session().client(
        "s3", config=Config(retries={"mode": "standard", "max_attempts": 4})
    )


def for_empty_files(client: "S3Client") -> "S3Client":
    """An empty upload that asks for `100 Continue` hangs older botocore's next request."""

    def ask_nothing(request: "AWSPreparedRequest", **_: object) -> None:
        if request.headers.get("Content-Length") == "0" and "Expect" in request.headers:
            del request.headers["Expect"]

    client.meta.events.register("before-send.s3.PutObject", ask_nothing, unique_id=__name__)
    return client


class S3Store:
    def __init__(self, bucket: str, prefix: str, connect: Callable[[], "S3Client"]) -> None:
        self._bucket = bucket
        self._prefix = f"{prefix}/" if prefix else ""
        self._connect = connect

    def url(self, key: str = "") -> str:
        return f"s3://{self._bucket}/{self._prefix}{key}"

    def read(self, key: str) -> bytes | None:
        with self._client("read", key) as client:
            try:
                return client.get_object(Bucket=self._bucket, Key=self._prefix + key)["Body"].read()
            except client.exceptions.NoSuchKey:
                return None

    def create(self, key: str, data: bytes) -> bool:
        with self._client("write", key) as client:
            attempt = 0
            while True:
                try:
                    client.put_object(
                        Bucket=self._bucket, Key=self._prefix + key, Body=data, IfNoneMatch="*"
                    )
                except ClientError as error:
                    attempt += 1
                    if status_of(error) == 412:
                        return False
                    # 409: another write to this key is under way, and may yet fail.
                    if status_of(error) != 409 or attempt == _CONFLICT_ATTEMPTS:
                        raise
                    time.sleep(random.uniform(0, _CONFLICT_PAUSE * 2**attempt))
                else:
                    return True

    def list(self, prefix: str) -> list[ListedFile]:
        with self._client("list", prefix) as client:
            pages = client.get_paginator("list_objects_v2").paginate(
                Bucket=self._bucket, Prefix=self._prefix + prefix
            )
            return sorted(
                ListedFile(
                    item["Key"].removeprefix(self._prefix),
                    item["Size"],
                    item["ETag"],
                    item["LastModified"].timestamp(),
                )
                for page in pages
                for item in page.get("Contents", [])
                if not item["Key"].endswith("/")  # consoles write these to show empty folders
            )

    @contextmanager
    def _client(self, action: str, key: str) -> Iterator["S3Client"]:
        failure = f"Cannot {action} {self.url(key)}"
        try:
            yield self._connect()
        except ClientError as error:
            raise explain_reply(failure, error) from error
        except BotoCoreError as error:
            raise explain_no_reply(failure, error) from error

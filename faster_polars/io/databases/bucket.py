"""Objects in S3, through boto3. It finds the keys, and Polars and deltalake are handed them."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from glob import has_magic
from pathlib import Path, PurePosixPath
from typing import Any

from faster_polars.core.errors import GraphError, did_you_mean, missing_extra, without_password
from faster_polars.io.databases.address import Address
from faster_polars.io.databases.base import LOST, first_line, not_ours
from faster_polars.io.export import FORMAT_VERSION

_MARK = "faster-polars-format-version"
_KEYS = "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE"
_REFUSED = ("InvalidAccessKeyId", "SignatureDoesNotMatch", "ExpiredToken", "InvalidToken")


class Bucket:
    """The object at an address, or those under it."""

    def __init__(self, address: Address, session: Any) -> None:
        self.address, self._session, self._region = address, session, None
        self.name, _, self.key = address.location.removeprefix("s3://").partition("/")
        if session.get_credentials() is None:
            raise GraphError(f"{address}: no keys were found. Set {_KEYS}.")
        self._client = session.client("s3")
        parts = self.key.split("/")
        #: The folder that holds all that a pattern may match; or the key, if it is none.
        self.root = "/".join(parts[: next((i for i, p in enumerate(parts) if has_magic(p)), None)])

    @property
    def secrets(self) -> list[str]:
        return [each for each in self._session.get_credentials().get_frozen_credentials() if each]

    def storage_options(self) -> dict[str, str]:
        """All that Polars or deltalake would otherwise look up. List the bucket first."""
        keys, client = self._session.get_credentials().get_frozen_credentials(), self._client.meta
        options = {"aws_access_key_id": keys.access_key, "aws_secret_access_key": keys.secret_key}
        options["aws_region"] = self._region or client.region_name.replace(
            "aws-global", "us-east-1"
        )
        if keys.token:
            options["aws_session_token"] = keys.token
        if not re.fullmatch(r"https://s3[\w.-]*\.amazonaws\.com", client.endpoint_url):
            options["aws_endpoint_url"] = client.endpoint_url
            options["aws_allow_http"] = str(client.endpoint_url.startswith("http:")).lower()
        return options

    def keys(self, prefix: str, most: int | None = None, **more: str) -> Iterator[str]:
        paging = {"MaxItems": most, "PageSize": most} if most else {}
        pages = self._client.get_paginator("list_objects_v2")
        for page in pages.paginate(
            Bucket=self.name, Prefix=prefix, PaginationConfig=paging, **more
        ):
            self._region = page["ResponseMetadata"]["HTTPHeaders"].get("x-amz-bucket-region")
            yield from (each["Key"] for each in page.get("Contents", ()))
            yield from (each["Prefix"] for each in page.get("CommonPrefixes", ()))

    @property
    def folder(self) -> str:
        return f"{self.root}/" if self.root else ""

    def is_delta(self) -> bool:
        return self.root == self.key and any(self.keys(f"{self.folder}_delta_log/", 1))

    @cached_property
    def objects(self) -> tuple[str, ...]:
        """The keys of the object, or of those in the folder or matching the pattern."""
        if self.key and self.key in self.keys(self.key, 1):
            return (self.key,)
        keys = [key for key in self.keys(self.folder) if not key.endswith("/")]
        if self.root != self.key:
            keys = list(filter(_pattern(self.key).fullmatch, keys))
        if keys:
            return tuple(keys)
        parent, slash, name = self.key.rpartition("/")
        beside = [PurePosixPath(key).name for key in self.keys(parent + slash, 1000, Delimiter="/")]
        advice = did_you_mean(name, beside) if beside else "Check the URL."
        raise GraphError(f"{self.address}: there is no such object or folder. {advice}")

    def download(self, key: str, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._client.download_file(self.name, key, str(path))

    def identity(self, key: str) -> str:
        return f"s3://{self.name}/{key}"

    def replaced(self) -> str | None:
        """The tag of the object that a write would replace, if any. It must be ours."""
        if any(self.keys(f"{self.key}/", 1)):
            raise GraphError(f"{self.address}: this is a folder. Name an object for the output.")
        if self.key not in self.keys(self.key, 1):
            return None
        head = self._client.head_object(Bucket=self.name, Key=self.key)
        if _MARK not in {name.lower() for name in head["Metadata"]}:
            raise not_ours(self.address)
        return str(head["ETag"])

    def upload(self, path: Path) -> None:
        """One request, which the server refuses if the object has changed since it was checked."""
        condition = {"IfMatch": tag} if (tag := self.replaced()) else {"IfNoneMatch": "*"}
        about = {"Metadata": {_MARK: str(FORMAT_VERSION)}, **condition}
        with path.open("rb") as file:
            self._client.put_object(Bucket=self.name, Key=self.key, Body=file, **about)


@contextmanager
def connect(address: Address) -> Iterator[Bucket]:
    try:
        import boto3
    except ImportError:
        raise missing_extra("S3", "s3") from None
    from botocore.exceptions import BotoCoreError, ClientError

    bucket = None
    try:
        try:
            bucket = Bucket(address, _session())
        except ValueError:
            failure = "the server's address is no URL. Check AWS_ENDPOINT_URL."
        else:
            yield bucket
            return
    except (boto3.exceptions.Boto3Error, BotoCoreError, ClientError) as error:
        failure = _explain(error, bucket.secrets if bucket else [])
    raise GraphError(f"{address}: {failure}")  # With no link to an error that may quote a key.


def _session() -> Any:
    """A new one sees the environment as it is now. Only S3's description is kept, which is slow."""
    import boto3
    from botocore.session import get_session

    inner = get_session()
    inner.register_component("data_loader", _loader())
    return boto3.Session(botocore_session=inner, region_name=os.environ.get("AWS_REGION"))


@cache
def _loader() -> Any:
    from botocore.loaders import create_loader

    return create_loader()


def _explain(error: Any, secrets: list[str]) -> str:
    from boto3.exceptions import RetriesExceededError
    from botocore import exceptions

    if isinstance(error, exceptions.ClientError):
        code = error.response.get("Error", {}).get("Code", "")
        if code in _REFUSED:
            return f"the server refused the keys. Check {_KEYS}."
        if code in ("AccessDenied", "403"):
            return f"these keys are refused there. Check {_KEYS}, and what they may do."
        if code == "NoSuchBucket":
            return "there is no such bucket. Check the URL, and AWS_ENDPOINT_URL."
        if code in ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey", "404"):
            return "another program changed it meanwhile. Run the command again."
    if isinstance(error, exceptions.ConnectionError):
        server = re.match(r"\w+://[^/]*", without_password(error.kwargs.get("endpoint_url", "")))
        return f"cannot connect to {server[0] if server else 'S3'}. Check AWS_ENDPOINT_URL."
    cut = (exceptions.HTTPClientError, exceptions.IncompleteReadError, RetriesExceededError)
    return LOST if isinstance(error, cut) else f"the request failed: {first_line(error, secrets)}."


def _pattern(glob: str) -> re.Pattern[str]:
    """As on a disk: `*` stays within a folder, and a folder that matches stands for all in it."""
    wild = {"**/": "(.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}
    parts = re.split(r"(\*\*/?|[*?]|\[!?[\w-]+\])", glob)
    texts = [
        wild.get(part, part.replace("!", "^")) if position % 2 else re.escape(part)
        for position, part in enumerate(parts)
    ]
    return re.compile("".join(texts) + "(/.*)?", re.S)

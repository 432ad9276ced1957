"""A cache of downloaded data files, each kept under its checksum."""

import re
from pathlib import Path
from typing import Any

from salmonspec.core import limits
from salmonspec.core.cache import cache_folder
from salmonspec.core.provenance import file_checksum
from salmonspec.errors import DataError, Problem

TIMEOUT_SECONDS = 30


class _TooLarge(Exception):
    """The download passed the limit on file size."""


def fetch(url: str, sha256: str, name: str, *, download: bool, where: str) -> Path:
    """The cached copy of `url`, downloaded first if need be and if `download` allows."""
    sha256 = sha256.lower()
    # The name comes from a spec, so it must not steer where the file is written.
    safe_name = re.sub(r"[^\w .()-]", "_", name).strip(". ")[-120:] or "data"
    path = cache_folder().resolve() / sha256 / safe_name
    if path.is_file() and file_checksum(path) == sha256:
        return path
    if not download:
        raise DataError(
            Problem(
                where,
                f"{name} is not on this machine",
                f"Add --download to fetch it from {url}, or name its folder with --data-dir.",
            )
        )
    _retrieve(url, sha256, path, where)
    return path


def _retrieve(url: str, sha256: str, path: Path, where: str) -> None:
    import pooch

    pooch.get_logger().setLevel("WARNING")
    try:
        pooch.retrieve(
            url, f"sha256:{sha256}", fname=path.name, path=path.parent, downloader=_stream
        )
    except _TooLarge:
        cause = f"{url} is larger than the limit of {limits.MAX_FILE_BYTES:,} bytes"
        raise DataError(Problem(where, cause, "Check the url.")) from None
    except OSError as error:  # the errors of `requests` are OSErrors too
        raise DataError(
            Problem(
                where,
                f"{url} could not be downloaded: {_reason(error)}",
                "Check the url and the connection, or fetch the file yourself and name "
                "its folder with --data-dir.",
            )
        ) from None
    except ValueError:
        raise DataError(
            Problem(
                where,
                f"the file at {url} does not have the spec's sha256, and was discarded",
                "Check that the url leads to the raw file, not to a page about it. If "
                "the file has changed, review it and update `sha256`.",
            )
        ) from None


def _reason(error: OSError) -> str:
    response = getattr(error, "response", None)
    if response is not None:
        return f"the server answered {response.status_code} {response.reason}"
    return error.strerror or type(error).__name__


def _stream(url: str, output_file: str, _pooch: Any) -> None:
    """A pooch downloader that stops at the limit on file size, as pooch's own does not."""
    import requests

    with requests.get(url, stream=True, timeout=TIMEOUT_SECONDS) as response:
        response.raise_for_status()
        declared = response.headers.get("Content-Length", "")
        if declared.isdecimal() and int(declared) > limits.MAX_FILE_BYTES:
            raise _TooLarge
        with Path(output_file).open("wb") as output:
            for chunk in response.iter_content(1 << 20):
                output.write(chunk)
                if output.tell() > limits.MAX_FILE_BYTES:
                    raise _TooLarge

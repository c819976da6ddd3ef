"""Download a file with pooch: try again after a fault that may pass, and give up on a dead host."""

import contextlib
import logging
import os
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urljoin, urlsplit

#: Raises ValueError if a file is not what was asked for.
Check = Callable[[Path], object]

#: The variable that names a file in which the processes of one run list hosts that did not answer.
DEAD_HOSTS = "REGLIB_DEAD_HOSTS"
#: Seconds to wait for a connection, and then for each part of the reply.
_TIMEOUT = (5, 15)
#: Seconds to pause before each new try, after a fault that may pass.
_PAUSES = (0.5, 2.0, 5.0)
#: A server may ask for a longer pause. Past this many seconds, a run would seem to hang.
_LONGEST_PAUSE = 60
#: Seconds for which a silent host is left alone. A notebook's kernel can outlive a network's fault.
_DEAD_SECONDS = 300

_dead_until: dict[str, float] = {}


class DataUnavailable(OSError):
    """A file is not in the cache and cannot be downloaded."""


class _DeadHost(Exception):
    """A request was about to go to a host that has not answered. Its argument is the host."""


def download(file: Path, url: str, checksum: str | None, check: Check | None) -> None:
    """Put what `url` serves at `file`, if it has the `checksum` and passes the `check`."""
    if os.environ.get("REGLIB_OFFLINE", "").lower() not in ("", "0", "false", "no"):
        reason: str | None = "REGLIB_OFFLINE is set"
    else:
        try:
            reason = _try_repeatedly(file, url, checksum, check)
        except _DeadHost as host:
            reason = f"{host} did not answer earlier in this run"

    if reason:
        raise DataUnavailable(
            f"{file.name} is not in the cache, and {reason}. Get it from {url} and put it at {file}"
        )


def _try_repeatedly(file: Path, url: str, checksum: str | None, check: Check | None) -> str | None:
    """None once the file is there, or else the reason for giving up."""
    from reglib.datasets import _faults  # requests is slow to import, and seldom needed

    _refuse_dead_host(url)
    pauses = list(_PAUSES)
    while True:
        transfer = _Transfer(check)
        try:
            with _quiet_pooch() as pooch:
                pooch.retrieve(url, checksum, file.name, file.parent, downloader=transfer)
            return None
        except OSError as error:  # which includes every error of requests
            fault = _faults.of_request(error)
        except ValueError:
            fault = _faults.of_content(transfer.reply, checksum)

        if fault.silent_url:
            _mark_dead(fault.silent_url)
        if not fault.may_pass or not pauses:
            return fault.reason
        if fault.retry_after > _LONGEST_PAUSE:
            return f"{fault.reason}. The server asks to wait {fault.retry_after:,.0f} s"
        time.sleep(max(pauses.pop(0), fault.retry_after))


class _Transfer:
    """One try, as a downloader for pooch. It keeps the server's last `reply`."""

    def __init__(self, check: Check | None) -> None:
        self.check = check
        self.reply: Any = None

    def __call__(self, url: str, scratch: str, _: object) -> None:
        import pooch

        # pooch makes this file for its owner alone. Made afresh, it follows the user's umask, so
        # that a cache can be shared.
        Path(scratch).unlink()
        pooch.HTTPDownloader(timeout=_TIMEOUT, hooks={"response": self._see})(url, scratch, None)
        if self.check:
            self.check(Path(scratch))

    def _see(self, reply: Any, **_: object) -> None:
        self.reply = reply
        if reply.is_redirect:
            _refuse_dead_host(urljoin(reply.url, reply.headers["Location"]))


@contextlib.contextmanager
def _quiet_pooch() -> Iterator[Any]:
    """pooch, without its "Downloading" line, which would put paths into notebooks."""
    with warnings.catch_warnings(action="ignore"):  # in Jupyter its progress bar wants ipywidgets
        import pooch

    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield pooch
    finally:
        logger.setLevel(level)


def _refuse_dead_host(url: str) -> None:
    host = urlsplit(url).netloc
    shared = Path(os.environ.get(DEAD_HOSTS, ""))
    listed = shared.read_text().split() if shared.is_file() else []
    if host in listed or time.time() < _dead_until.get(host, 0):
        raise _DeadHost(host)


def _mark_dead(url: str) -> None:
    host = urlsplit(url).netloc
    _dead_until[host] = time.time() + _DEAD_SECONDS

    shared = os.environ.get(DEAD_HOSTS)
    if shared:
        with Path(shared).open("a") as file:
            print(host, file=file)

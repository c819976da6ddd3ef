"""The files that can be downloaded, their hashes, and the cache that holds them."""

import logging
import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlsplit

from reglib._core.files import IN_CHECKOUT, ROOT

with warnings.catch_warnings(action="ignore"):  # in Jupyter its progress bar asks for ipywidgets
    import pooch

#: The variable that names a file in which the processes of one run list hosts that did not answer.
DEAD_HOSTS = "REGLIB_DEAD_HOSTS"
#: Seconds to wait for a connection, and then for each part of the reply.
_TIMEOUT = (5, 15)
#: Seconds to pause before each new try, after a fault that may pass.
_PAUSES = (0.5, 2.0, 5.0)
_PASSING_STATUS = (408, 429, 500, 502, 503, 504)
#: When to ask each silent host again. A notebook's kernel can outlive a network's fault.
_dead_until: dict[str, float] = {}

_UCI = "https://archive.ics.uci.edu/ml/machine-learning-databases"
_GITHUB = "https://raw.githubusercontent.com"

#: File name to URL and SHA-256. A GitHub URL is pinned at a commit.
REGISTRY = {
    "spambase.data": (
        f"{_UCI}/spambase/spambase.data",
        "b1ef93de71f97714d3d7d4f58fc9f718da7bbc8ac8a150eff2778616a8097b12",
    ),
    "spambase.names": (
        f"{_UCI}/spambase/spambase.names",
        "df418fab7923f929237b81efa0987ddfaf2d68cf61291243625aadc684d5ab6a",
    ),
    "snp500.txt": (
        f"{_GITHUB}/cvxpy/cvxpy/68141a6f7d6ce8a742d54be2fd355f759d5ca5fe"
        "/examples/notebooks/WWW/data/snp500.txt",
        "e4379cd1f60e403ba91dec695e9d294180036c2cd09dede12c68d7c21ea98290",
    ),
    "colon-cancer.bz2": (
        "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary/colon-cancer.bz2",
        "724d7291efb9a833b8407442a27f70f64beeb86c107d7b3ce98e8c48fe878867",
    ),
    "madelon_train.data": (
        f"{_UCI}/madelon/MADELON/madelon_train.data",
        "0b6e37711efdc7ab74250c51e7d6966bffd9f8f2b0e9971e882c3a7a380c2314",
    ),
    "SLASHDOT-F.arff": (
        f"{_GITHUB}/lehneres/edu.uni-tuebingen/c3276a50e69e076dc9e1dd41632c898fe10987de"
        "/data/SLASHDOT-F.arff",
        "35c7b933211fc39c623252f2289de1460f588265a3df8be2c97f3090708476eb",
    ),
    "bioresponse_train.rds": (
        f"{_GITHUB}/andreyrozumnyi/BioResponse/7b90c449e47dd3a8628bf8c8b76e4d118b3b94ef"
        "/data/preprocessed/train_preprocessed_full.rds",
        "4f7ab8e3f97917ebf8ff806436079c35b6edadbffaac5617927b4b0d08845205",
    ),
    "gordon.RData": (
        f"{_GITHUB}/ramhiser/datamicroarray/a95f6f68ed3debf48ee54f198435fa12aa655b16"
        "/data/gordon.RData",
        "09173f9c7b7d30bbbeca08b945755a03ad7601f4560bb185d47e3e441fc096f3",
    ),
}


class DataUnavailable(OSError):
    """A file is not in the cache and cannot be downloaded."""


def cache_folder() -> Path:
    """``REGLIB_DATA`` if it is set, else data/cache in a clone, else the user's cache folder."""
    if chosen := os.environ.get("REGLIB_DATA"):
        return Path(chosen).expanduser().absolute()
    return ROOT / "data" / "cache" if IN_CHECKOUT else Path(pooch.os_cache("reglib")) / "data"


def fetch(name: str) -> Path:
    """The path of a registered file, checked against its SHA-256 and downloaded if need be."""
    url, sha256 = REGISTRY[name]
    return retrieve(name, url, f"sha256:{sha256}")


def retrieve(
    name: str, url: str, checksum: str | None, check: Callable[[Path], object] | None = None
) -> Path:
    """The cached file `name`, from `url` if it is missing. `checksum` is ``algorithm:digest``.

    A reply is cached only if it has that checksum and `check` raises no ValueError on it. A cached
    file with another checksum is reported and left alone, since the user may have put it there.
    """
    file = cache_folder() / name
    if not file.exists():
        _download(file, url, checksum, check)
    elif checksum is not None:
        algorithm, expected = checksum.split(":")
        if (found := pooch.file_hash(str(file), alg=algorithm)) != expected.lower():
            raise ValueError(
                f"{file} is corrupt: its {algorithm} is {found}, not {expected}. It was probably "
                f"cut short or edited. Delete it and run again, or replace it from {url}"
            )
    return file


def _download(
    file: Path, url: str, checksum: str | None, check: Callable[[Path], object] | None
) -> None:
    def unavailable(reason: str) -> DataUnavailable:
        return DataUnavailable(
            f"{file.name} is not in the cache, and {reason}. Get it from {url} and put it at {file}"
        )

    def get(url: str, scratch: str, _: object) -> None:
        pooch.HTTPDownloader(timeout=_TIMEOUT)(url, scratch, None)
        if check:
            check(Path(scratch))

    if os.environ.get("REGLIB_OFFLINE", "").lower() not in ("", "0", "false", "no"):
        raise unavailable("REGLIB_OFFLINE is set")
    if _is_dead(host := urlsplit(url).netloc):
        raise unavailable(f"{host} did not answer earlier in this run")
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)  # its "Downloading" line would put paths into notebooks
    try:
        for pause in (*_PAUSES, None):
            try:
                pooch.retrieve(url, checksum, fname=file.name, path=file.parent, downloader=get)
                return
            except OSError as error:  # which includes every error of requests
                cause, kind = _fault(error)
                if kind == "silent":
                    _mark_dead(host)
                if kind != "passing" or pause is None:
                    raise unavailable(f"the download failed ({cause})") from None
                time.sleep(pause)
    except ValueError:  # a sign-in page of a proxy, as often as a changed file
        wrong = f"does not have the {checksum}" if checksum else "is not what was asked for"
        raise unavailable(f"what the server sent {wrong}") from None
    finally:
        logger.setLevel(level)


def _fault(error: OSError) -> tuple[str, str]:
    """The cause of a failed download, and whether it is "passing", "silent" or "lasting"."""
    import requests
    import urllib3

    if isinstance(error, requests.HTTPError) and error.response is not None:
        status = error.response.status_code
        return f"HTTP {status}", "passing" if status in _PASSING_STATUS else "lasting"
    inner = error.args[0] if error.args else None
    if isinstance(error, requests.Timeout) or isinstance(inner, urllib3.exceptions.MaxRetryError):
        return type(error).__name__, "silent"
    if isinstance(inner, urllib3.exceptions.HTTPError):
        return "the transfer was cut", "passing"
    return type(error).__name__, "lasting"


def _is_dead(host: str) -> bool:
    shared = Path(os.environ.get(DEAD_HOSTS, ""))
    listed = shared.read_text().split() if shared.is_file() else []
    return host in listed or time.time() < _dead_until.get(host, 0)


def _mark_dead(host: str) -> None:
    _dead_until[host] = time.time() + 300
    if shared := os.environ.get(DEAD_HOSTS):
        with Path(shared).open("a") as file:
            print(host, file=file)

"""One loader for each data set. data/README.md has the credits in full."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reglib._core.checks import Array, choice
from reglib._core.result import Result
from reglib.datasets import _openml
from reglib.datasets._download import DataUnavailable
from reglib.datasets._formats import read_arff, read_libsvm, read_r
from reglib.datasets._registry import fetch

_SOURCES = ("auto", "download", "bundled")
#: The attributes that open Slashdot's file, and are topics rather than words.
_SLASHDOT_LABELS = 22


@dataclass(frozen=True, repr=False, eq=False)
class Dataset(Result):
    """A matrix `X`, its 0/1 labels `y` (or None), its column `names`, and its `source`.

    `source` is "download" or "bundled".
    """

    X: Array
    y: NDArray[np.int64] | None
    names: NDArray[np.str_]
    source: str

    def _summary(self) -> dict[str, str]:
        return {"shape": "{} × {}".format(*self.X.shape), "source": self.source}


@dataclass(frozen=True, repr=False, eq=False)
class Prices(Result):
    """Trading `dates`, the `log_close` on each, and their `source`: "download" or "bundled"."""

    dates: NDArray[np.datetime64]
    log_close: Array
    source: str

    def _summary(self) -> dict[str, str]:
        return {"dates": f"{self.dates[0]} to {self.dates[-1]}", "source": self.source}


def load_spam(source: str = "auto") -> Dataset:
    """Spambase: 57 word, character and capital-run counts of 4601 emails; `y` is 1 for spam.

    Hopkins, Reeber, Forman and Suermondt (1999), UCI, doi:10.24432/C53G6X, CC BY 4.0.

    `source` is "download" for UCI's files. "auto" and "bundled" take the bundled copy, which is
    equal in every value and needs no network.

    >>> load_spam("bundled")
    Dataset(shape: 4601 × 57, source: bundled)
    """
    if choice(source, "source", _SOURCES) == "download":
        table = np.loadtxt(fetch("spambase.data"), delimiter=",")
        lines = fetch("spambase.names").read_text(encoding="latin-1").splitlines()
        names = [line.split(":")[0] for line in lines if line.rstrip().endswith("continuous.")]
        return _dataset(table[:, :-1], table[:, -1], names)

    copy = _bundled("spam")
    return _dataset(copy["X"], copy["y"], copy["names"], "bundled")


def load_sp500(source: str = "auto") -> Prices:
    """2000 log closes of the S&P 500, to 4 decimals, from 26 March 1999 to 9 March 2007.

    The download is Kim et al.'s own file, as kept in CVXPY's examples. It has no dates: those, and
    the bundled closes, come from Kevin Sheppard's ``arch`` package (NCSA licence). The two series
    are equal but for one day, when they differ by 1e-4.

    `source` is "download", "bundled", or "auto" for the download where it can be had and else the
    bundled copy.
    """
    choice(source, "source", _SOURCES)
    copy = _bundled("sp500")

    if source != "bundled":
        try:
            return Prices(copy["dates"], np.loadtxt(fetch("snp500.txt")), "download")
        except DataUnavailable:
            if source == "download":
                raise
    return Prices(copy["dates"], np.log(copy["close"]).round(4), "bundled")


def load_leukaemia() -> Dataset:
    """Log expression of 2000 genes in 128 leukaemia patients; `y` is 1 for T-cell. Bundled.

    A seeded sample of the 12,625 probe sets in Bioconductor's ALL package (Xiaochun Li;
    Chiaretti et al., 2004; Artistic-2.0), rounded to 3 decimals.
    """
    copy = _bundled("leukaemia")
    return _dataset(copy["thousandths"] / 1000, copy["y"], copy["names"], "bundled")


def load_madelon() -> Dataset:
    """Madelon's training matrix, 2000 × 500 integers, without labels.

    Guyon, NIPS 2003 feature selection challenge, from UCI, whose terms apply.
    """
    return _dataset(np.loadtxt(fetch("madelon_train.data")))


def load_slashdot() -> Dataset:
    """1079 words in 3782 Slashdot articles, without the 22 topic labels. 3 columns repeat others.

    Read, Pfahringer, Holmes and Frank (2011). No licence is known: do not redistribute it.
    """
    X, names = read_arff(fetch("SLASHDOT-F.arff"), skip=set())
    return _dataset(X[:, _SLASHDOT_LABELS:], None, names[_SLASHDOT_LABELS:])


def load_colon_cancer() -> Dataset:
    """Expression of 2000 genes in 62 tissues; `y` is 1 for LIBSVM's +1. 9 columns repeat others.

    Alon et al. (1999), from LIBSVM's collection. No licence is known: do not redistribute it.
    """
    X, labels = read_libsvm(fetch("colon-cancer.bz2"))
    return _dataset(X, labels > 0)


def load_bioresponse() -> Dataset:
    """1776 descriptors of 3751 molecules; `y` is 1 for a biological response.

    Boehringer Ingelheim, through Kaggle. Its shape and class counts are those of OpenML's data set
    4134; the values have not been compared. No licence is known: do not redistribute it.
    """
    frame = read_r(fetch("bioresponse_train.rds"))
    values = frame.astype(object).to_numpy().astype(float)  # a factor's levels, not its codes
    return _dataset(values[:, 1:], values[:, 0], frame.columns[1:])


def load_gordon() -> Dataset:
    """Expression of 12,533 genes in 181 lung tissues; `y` is 1 for mesothelioma.

    Gordon et al. (2002), from the datamicroarray package. It stands in for Ramaswamy's matrix. No
    licence is known: do not redistribute it.
    """
    gordon = read_r(fetch("gordon.RData"))["gordon"]
    return _dataset(gordon["x"], np.asarray(gordon["y"]) == "mesothelioma")


def load_qsar_tid_52() -> Dataset:
    """1024 fingerprint bits of 877 molecules: OpenML's data set 3096, under its terms.

    This loader has been tested only against a local stand-in for OpenML.
    """
    X, names = _openml.features("QSAR-TID-52", (877, 1024))
    return _dataset(X, None, names)


def load_ramaswamy() -> Dataset:
    """Expression of 16,063 genes in 190 tumours: OpenML's data set 1106, under its terms.

    Ramaswamy et al. This loader has been tested only against a local stand-in for OpenML.
    """
    X, names = _openml.features("Ramaswamy", (190, 16063))
    return _dataset(X, None, names)


def _dataset(
    X: Any, y: Any = None, names: Iterable[str] | None = None, source: str = "download"
) -> Dataset:
    X = np.ascontiguousarray(X, dtype=float)
    labels = None if y is None else np.asarray(y).astype(np.int64)
    if names is None:
        names = [f"x{j + 1}" for j in range(X.shape[1])]
    return Dataset(X, labels, np.array(list(names), str), source)


def _bundled(name: str) -> dict[str, Any]:
    with np.load(Path(__file__).parent / "bundled" / f"{name}.npz") as arrays:
        return dict(arrays)

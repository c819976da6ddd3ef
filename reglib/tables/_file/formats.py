"""ARFF and LIBSVM, for users' files and for the papers' data."""

import io
import itertools
import re
from array import array
from collections.abc import Iterator

import numpy as np

from reglib._core.checks import Array
from reglib.tables import _limits

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)", re.IGNORECASE)
_FIELD = re.compile(rf"(?:^|[,\t])\s*({_QUOTED}|[^,\t%]*)")
_SPARSE_FIELD = re.compile(rf"(\d+)\s+({_QUOTED}|[^,}}]+)")
_LIBSVM = re.compile(r"[-+.\deE]+(?:\s+qid:\d+)?((?:\s+\d+:[-+.\deE]+)*)", re.ASCII)


def _content(data: bytes, comment: str) -> Iterator[str]:
    lines = (line.decode().strip() for line in io.BytesIO(data))
    return (line for line in lines if line and not line.startswith(comment))


def is_arff(data: bytes) -> bool:
    return bool(re.match(r"@(relation|attribute)\s", next(_content(data, "%"), ""), re.IGNORECASE))


def read_arff(data: bytes) -> tuple[list[str], list[list[str]], Iterator[list[str]]]:
    """A dense or sparse file's names, the levels of each attribute, and its rows of text.

    SciPy reads no sparse ARFF, and liac-arff rejects a comment after the relation's name.
    """
    content = _content(data, "%")
    head = itertools.takewhile(lambda line: not line.lower().startswith("@data"), content)
    found = list(filter(None, map(_ATTRIBUTE.match, head)))
    if any(match[2].lower().startswith("relational") for match in found):
        raise ValueError("it has a relational attribute, which no table can hold. Flatten it.")
    names = [_unquoted(match[1]) for match in found]
    levels = [_fields(m[2][1:].rpartition("}")[0]) if m[2][:1] == "{" else [] for m in found]
    # A sparse row leaves out a number that is 0, and a nominal's first level.
    omitted = [some[0] if some else "0" for some in levels]

    def rows() -> Iterator[list[str]]:
        for count, line in enumerate(content, 1):
            if line.startswith("{"):
                row = omitted.copy()
                for j, value in _SPARSE_FIELD.findall(line):
                    row[int(j) : int(j) + 1] = [_unquoted(value)]
            else:
                row = _fields(re.sub(r",\s*(\{[^,]*\})?$", "", line))  # without the row's weight
            if len(row) != len(names):
                raise ValueError(
                    f"data row {count} has {len(row)} values for {len(names)} attributes. Mend it."
                )
            yield row

    return names, levels, rows()


def _fields(line: str) -> list[str]:
    return list(map(_unquoted, _FIELD.findall(line)))


def _unquoted(field: str) -> str:
    field = field.strip()
    return re.sub(r"\\(['\"\\%])", r"\1", field[1:-1]) if field[:1] in ("'", '"') else field


def is_libsvm(data: bytes) -> bool:
    """Whether the first lines are labels and index:value pairs, and not clock times."""
    rows = []
    for line in itertools.islice(_content(data, "#"), 50):
        if not (match := _LIBSVM.fullmatch(line.partition("#")[0].strip())):
            return False
        rows.append(match[1].split())
    clocks = all(re.fullmatch(r"\d\d?:[0-5]\d(\.\d+)?", pair) for row in rows for pair in row)
    return not clocks or {tuple(pair[:2] for pair in row[:2]) for row in rows} == {("1:", "2:")}


def read_libsvm(data: bytes) -> tuple[Array, Array, int]:
    """The matrix, the labels, and the index of the first feature: 1, or 0 if the file uses it."""
    labels, values, at, counts = array("d"), array("d"), array("i"), array("i")
    height, width = data.count(b"\n"), 0
    for line in _content(data, "#"):
        label, *pairs = line.partition("#")[0].split()
        try:
            entries = [pair.split(":") for pair in pairs if not pair.startswith("qid:")]
            indices = [int(j) for j, _ in entries]
            values.extend(float(value) for _, value in entries)
            labels.append(float(label))
            if min(indices, default=0) < 0:
                raise ValueError
        except ValueError:
            raise ValueError(
                f"data row {len(counts) + 1} is not a label and index:value pairs. Mend it."
            ) from None
        if max(indices, default=0) > width:
            width = max(indices)
            cells = max(height, 1) * (width + 1)
            memory = len(data) + 24 * data.count(b":") if not counts else 0
            _limits.check(cells=cells, memory=memory + 16 * cells + 500 * width, how=" or more")
        at.extend(indices)
        counts.append(len(indices))
    X = np.zeros((len(labels), width + 1))
    X[np.repeat(np.arange(len(labels), dtype=np.int32), counts), np.asarray(at)] = values
    first = int(0 not in at)
    return np.ascontiguousarray(X[:, first:]), np.array(labels), first

"""Data sets from OpenML, whose description of each gives the file's URL and MD5."""

import contextlib
import json
from functools import partial
from pathlib import Path
from typing import Any

from reglib._core.checks import Array
from reglib.datasets._formats import read_arff
from reglib.datasets._registry import retrieve

API = "https://www.openml.org/api/v1/json/data"
IDS = {"QSAR-TID-52": 3096, "Ramaswamy": 1106}
_NOT_FEATURES = ("default_target_attribute", "row_id_attribute", "ignore_attribute")


def fetch(name: str) -> tuple[Path, set[str]]:
    """The cached ARFF file of a data set, and the names of its attributes that are not features."""
    data_id = IDS[name]
    read = partial(_description, data_id)
    description = read(retrieve(f"openml-{data_id}.json", f"{API}/{data_id}", None, read))

    checksum = f"md5:{description['md5_checksum']}"
    file = retrieve(f"openml-{data_id}.arff", description["url"], checksum)
    return file, _non_features(description)


def _non_features(description: dict[str, Any]) -> set[str]:
    found = set()
    for key in _NOT_FEATURES:
        names = description.get(key) or []
        if isinstance(names, str):  # OpenML gives either a list, or names with commas between
            names = names.split(",")
        found |= {name.strip('" ') for name in names}
    return found


def features(name: str, shape: tuple[int, int]) -> tuple[Array, list[str]]:
    """The feature matrix of a data set, which must have `shape`, and its column names."""
    file, others = fetch(name)
    X, names = read_arff(file, skip=others)
    if X.shape != shape:
        raise ValueError(
            f"{file} holds a {X.shape[0]} × {X.shape[1]} matrix, but the paper's {name} is "
            f"{shape[0]} × {shape[1]}. OpenML may have changed which attributes are features."
        )
    return X, names


def _description(data_id: int, file: Path) -> dict[str, Any]:
    with contextlib.suppress(ValueError, KeyError, TypeError):
        found = json.loads(file.read_bytes())["data_set_description"]
        if found["url"] and found["md5_checksum"] and int(found.get("id", data_id)) == data_id:
            return found
    raise ValueError(
        f"{file} is not OpenML's description of data set {data_id}. Delete it and run again, or "
        f"replace it from {API}/{data_id}"
    )

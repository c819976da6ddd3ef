"""The project's notebooks, and the names and types of their parameters."""

import ast
import contextlib
import itertools
import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from reglib._core.files import ROOT

NOTEBOOKS = ROOT / "notebooks"
PARAMETERS_TAG = "parameters"
#: The user's settings that would change what a kernel shows, besides an IPython profile.
PERSONAL = ("MPLBACKEND", "PYTHONSTARTUP")

_WORDS = {
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "str": "text",
    "None": "none",
}


def stems() -> list[str]:
    """Every notebook's name, with the ledger last because it reads the others."""
    return sorted((f.stem for f in NOTEBOOKS.glob("*.ipynb")), key=lambda s: (s == "claims", s))


def locate(stem: str) -> Path:
    """The committed notebook called `stem`."""
    if (stem := stem.removesuffix(".ipynb")) not in stems():
        raise ValueError(f"There is no notebook {stem!r}. Choose from: {', '.join(stems())}.")
    return NOTEBOOKS / f"{stem}.ipynb"


def parse_parameters(notebook: Path, pairs: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """Convert each (name, text) to the type that the notebook's parameters cell gives that name."""
    types = _parameter_types(notebook)
    values = {}
    for name, text in pairs:
        if name not in types:
            raise ValueError(
                f"{notebook.stem} has no parameter {name!r}. Choose from: {', '.join(types)}."
            )
        values[name] = _value(name, text, types[name])
    return values


def convert_injected(cells: Sequence[str], variables: dict[str, Any]) -> None:
    """Give the `variables` that papermill set their types. `cells` is the code that has run.

    papermill guesses a type from the text alone: false stays text, and a column 2020 is a number.
    Other people's notebooks, which are known by their parameters, are left as they are.
    """
    for defaults, injected in itertools.pairwise(cells):
        if not injected.startswith("# Parameters\n"):
            continue
        for types in (_parameter_types(locate(stem)) for stem in stems()):
            if types.keys() == _assigned(defaults):
                for name in _assigned(injected) & types.keys():
                    variables[name] = _retyped(name, variables[name], types[name])
                break


def _assigned(source: str) -> set[str]:
    return set(re.findall(r"^(\w+) *[:=]", source, re.MULTILINE))


def _retyped(name: str, value: Any, kinds: list[str]) -> Any:
    if isinstance(value, list) and kinds[0].startswith("list["):
        return [_retyped(name, item, [kinds[0][5:-1]]) for item in value]
    if type(value).__name__ in kinds or not isinstance(value, str | int | float):
        return value
    return _value(name, str(value), kinds)


def _value(name: str, text: str, kinds: list[str]) -> Any:
    # Text comes last, so that it takes only what no other type of the parameter can read.
    for kind in sorted(kinds, key=lambda kind: (kind != "int", kind == "str")):
        if kind != "None" or "str" not in kinds:  # a column may be called "none"
            with contextlib.suppress(KeyError, ValueError):
                return _convert(text, kind)
    raise ValueError(f"Parameter {name} is {text!r}. Pass {' or '.join(map(_describe, kinds))}.")


def _parameter_types(notebook: Path) -> dict[str, list[str]]:
    """Each parameter's types: those of its annotation, or else that of its default."""
    cells = json.loads(notebook.read_bytes())["cells"]
    tagged = (c["source"] for c in cells if PARAMETERS_TAG in c["metadata"].get("tags", ()))
    types = {}
    for line in ast.parse("".join(next(tagged, ""))).body:
        if isinstance(line, ast.AnnAssign):
            kinds = ast.unparse(line.annotation).split(" | ")
            optional = isinstance(line.value, ast.Constant) and line.value.value is None
            types[ast.unparse(line.target)] = list(dict.fromkeys(kinds + ["None"] * optional))
        elif isinstance(line, ast.Assign):
            default = ast.literal_eval(line.value)
            kind = type(default).__name__
            if isinstance(default, list | tuple):
                found = {type(item).__name__ for item in default}
                kind = f"list[{'float' if 'float' in found else min(found, default='str')}]"
            types[ast.unparse(line.targets[0])] = [kind]
    return types


def _convert(text: str, kind: str) -> Any:
    if kind.startswith("list["):
        items = (_unwrap(item, "''", '""') for item in _unwrap(text, "[]", "()").split(","))
        return [_convert(item, kind[5:-1]) for item in items if item]
    if kind == "bool":
        return bool(("false", "true", "no", "yes", "0", "1").index(text.lower()) % 2)
    if kind == "None":
        return {"none": None}[text.lower()]
    if kind == "int" and re.search("[.eE]", text) and float(text).is_integer():
        return int(float(text))
    return {"int": int, "float": float, "str": str}[kind](text)


def _unwrap(text: str, *pairs: str) -> str:
    text = text.strip()
    return text[1:-1] if text[:1] + text[1:][-1:] in pairs else text


def _describe(kind: str) -> str:
    if kind.startswith("list["):
        return f"a list with commas between its items, each {_WORDS[kind[5:-1]]}"
    return _WORDS[kind]

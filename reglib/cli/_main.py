"""The ``reglib`` command: run notebooks and fetch data."""

import argparse
import io
import sys
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from reglib import __version__
from reglib.datasets import DataUnavailable, _openml, _registry
from reglib.report import _notebooks

#: Exit codes: a fault in a notebook, bad input, and data that cannot be had.
FAILED, BAD_INPUT, NO_DATA = 1, 2, 3


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line `argv`, and return its exit code."""
    pairs, rest = _take_parameters(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a redirected output on Windows cannot write λ
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = _parser()
    options = parser.parse_args(rest)
    if pairs and options.command != "run":
        parser.error("-p goes with 'reglib run'")
    try:
        if options.command == "fetch":
            return _fetch(options.openml)
        if options.command == "run":
            return _run(options.notebook, pairs, options.out, options.figures)
        return _reproduce(options.out)
    except KeyboardInterrupt:
        return _fail("Interrupted.", 130)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="reglib", description="Run reglib's notebooks.")
    parser.add_argument("--version", action="version", version=f"reglib {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    reproduce = commands.add_parser("reproduce", help="run every notebook with its defaults")
    run = commands.add_parser("run", help="run one notebook")
    run.add_argument("notebook", help=", ".join(_notebooks.stems()))
    run.add_argument("-p", nargs=2, metavar=("NAME", "VALUE"), help="set a parameter (repeatable)")
    for command in (reproduce, run):
        command.add_argument(
            "--out",
            type=Path,
            default=Path("reglib-out"),
            metavar="DIR",
            help="default: %(default)s",
        )
    run.add_argument("--figures", type=Path, metavar="DIR", help="default: figures/ under --out")
    fetch = commands.add_parser("fetch", help="download the papers' data into the cache")
    fetch.add_argument("--openml", action="store_true", help="also " + " and ".join(_openml.IDS))
    return parser


def _take_parameters(argv: Sequence[str]) -> tuple[list[tuple[str, str]], list[str]]:
    """Split off each -p NAME VALUE, since argparse would take a VALUE such as -1e3 for a flag."""
    pairs, rest, words = [], [], list(argv)
    while words:
        if words[0] == "-p" and len(words) >= 3:
            pairs.append((words[1], words[2]))
            del words[:3]
        else:
            rest.append(words.pop(0))
    return pairs, rest


def _run(
    stem: str, pairs: list[tuple[str, str]], out: Path, figures: Path | None, **variables: str
) -> int:
    start = time.perf_counter()
    try:
        notebook = _notebooks.locate(stem)
        parameters = _notebooks.parse_parameters(notebook, pairs)
        from reglib.cli import _runner  # slow to import, so only once the input is known good

        written = _runner.run(notebook, parameters, out, figures or out / "figures", variables)
    except ImportError as error:
        sys.exit(f"reglib: running notebooks needs {error.name}: install the 'notebooks' extra.")
    except DataUnavailable as error:
        return _fail(f"skipped {stem}: {error}", NO_DATA)
    except (ValueError, OSError) as error:
        return _fail(str(error), BAD_INPUT)
    except RuntimeError as error:
        return _fail(str(error), FAILED)
    heading = f"{stem} ran in {time.perf_counter() - start:.0f} s and wrote"
    print("\n  ".join([heading, *map(str, written)]), flush=True)
    return 0


def _reproduce(out: Path) -> int:
    with tempfile.TemporaryDirectory() as folder:
        shared = {_registry.DEAD_HOSTS: str(Path(folder) / "hosts")}
        codes = {stem: _run(stem, [], out, None, **shared) for stem in _notebooks.stems()}
    if skipped := [stem for stem, code in codes.items() if code == NO_DATA]:
        print(
            f"Skipped for want of data: {' '.join(skipped)}. 'reglib fetch' says what is missing."
        )
    return max((code for code in codes.values() if code != NO_DATA), default=0)


def _fetch(openml: bool) -> int:
    jobs = {name: partial(_registry.fetch, name) for name in _registry.REGISTRY}
    others = {name: partial(_openml.fetch, name) for name in _openml.IDS if openml}
    code = 0
    for name, job in (jobs | others).items():
        try:
            job()
            print(f"{name} is in {_registry.cache_folder()}")
        except (OSError, ValueError) as error:
            code = _fail(str(error), NO_DATA)
    return code


def _fail(message: str, code: int) -> int:
    print(f"reglib: {message}", file=sys.stderr, flush=True)
    return code

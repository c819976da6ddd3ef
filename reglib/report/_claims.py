"""The papers' claims beside our values.

A notebook's claims are stored in its own output, so they cannot fall out of step with it.
"""

import json
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reglib.report._notebooks import NOTEBOOKS, PARAMETERS_TAG
from reglib.report.output import show, table_bundle

MIME_TYPE = "application/vnd.reglib.claims.v1+json"


@dataclass(frozen=True, kw_only=True)
class Claim:
    """One claim: `where` the paper makes it, the `paper`'s value, `ours`, and the `rule` applied.

    `holds` is the outcome of the rule, or None if there is no check; `rule` then says why.
    `reading` is the reading of the paper, or the choice made to match it, that the outcome rests
    on. `cause` says why a claim differs, or what was ruled out.
    """

    where: str
    claim: str
    paper: str
    ours: str
    rule: str
    holds: bool | None
    reading: str = ""
    cause: str = ""

    @property
    def verdict(self) -> str:
        """One of "reproduced", "reproduced under a reading", "differs" and "not checkable"."""
        if self.holds is None:
            return "not checkable"
        if not self.holds:
            return "differs"
        return "reproduced under a reading" if self.reading else "reproduced"


def claims(items: Sequence[Claim]) -> None:
    """Show `items` as a table, and store them in the notebook for `ledger`."""
    fields = ("where", "claim", "paper", "ours", "verdict", "rule", "reading")
    rows = [
        {field: str(getattr(item, field)) for field in fields}
        | {"cause": item.cause if item.verdict == "differs" else ""}
        for item in items
    ]
    show(table_bundle([_for_display(row) for row in rows]) | {MIME_TYPE: {"claims": rows}})


def verdicts(stem: str, /, **outcomes: tuple[object, object]) -> None:
    """Judge the claims of notebooks/claims/`stem`.toml, and show and store them by `claims`.

    Each table in that file holds the fixed text of a `Claim`. The keyword of the same name gives
    our value, and whether the rule holds. A table without a keyword is not checkable.
    """
    stated = tomllib.loads((NOTEBOOKS / "claims" / f"{stem}.toml").read_text(encoding="utf-8"))
    if unknown := sorted(set(outcomes) - set(stated)):
        raise ValueError(f"{stem}.toml has no claim {unknown[0]!r}. It has: {', '.join(stated)}.")
    items = []
    for key, text in stated.items():
        ours, holds = outcomes.get(key, ("", None))
        items.append(Claim(**text, ours=str(ours), holds=None if holds is None else bool(holds)))
    claims(items)


def _for_display(row: Mapping[str, Any]) -> dict[str, str]:
    """A stored claim as a row of a table, with its rule, reading and cause in one column."""
    notes = [(label, row.get(label.lower())) for label in ("Rule", "Reading", "Cause")]
    return {
        "claim": f"{row['where']}: {row['claim']}",
        **{field: row[field] for field in ("paper", "ours", "verdict")},
        "how it was judged": " ".join(f"{k}: {text.rstrip('.')}." for k, text in notes if text),
    }


def ledger() -> list[dict[str, Any]]:
    """Every notebook's claims, each with its ``notebook`` and whether that is a ``fresh`` run.

    Under ``make`` or ``reglib``, a notebook in the output folder counts if it ran with its default
    parameters. Otherwise the committed notebook serves.
    """
    rows = []
    executed = os.environ.get("REGLIB_EXECUTED")
    for committed in sorted(NOTEBOOKS.glob("*.ipynb")):
        cells = _cells(Path(executed) / committed.name) if executed else []
        tags = {tag for cell in cells for tag in cell["metadata"].get("tags", ())}
        fresh = bool(cells) and f"injected-{PARAMETERS_TAG}" not in tags
        for cell in cells if fresh else _cells(committed):
            for output in cell.get("outputs", ()):
                for row in output.get("data", {}).get(MIME_TYPE, {}).get("claims", ()):
                    rows.append({"notebook": committed.stem, "fresh": fresh} | row)
    return rows


def _cells(file: Path) -> list[dict[str, Any]]:
    return json.loads(file.read_bytes())["cells"] if file.exists() else []

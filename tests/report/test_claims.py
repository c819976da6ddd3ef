"""The verdicts in the committed notebooks. Edit these lists only when you know why one changed."""
# ruff: noqa: E501

import json

import pytest

from reglib import report
from reglib.report import _notebooks

DIFFERS = """
cur_tables, Table 2: origin's updates, colon-cancer
cur_tables, Table 2: Ida et al.'s updates, colon-cancer
cur_tables, Table 2: origin's updates, Bioresponse
cur_tables, Table 2: Ida et al.'s updates, Bioresponse
cur_tables, Table 1: time as a share of origin's, colon-cancer
cur_tables, Table 1: the fastest of the four, colon-cancer
cur_tables, Table 1: the fastest of the four, Bioresponse
cur_tables, Table 1: time as a share of origin's, Madelon
cur_tables, Table 1: time as a share of origin's, Slashdot
cur_tables, Table 1: SSR+WS loses to origin on colon-cancer
path_extensions, §4.1: the O(ε²) bound covers the whole ℓ1 path, so also a step at which a variable enters
path_spam, §3: the ℓ2 gap is small on all of Spambase
trend_extensions, §7.3: with another loss, the whole effort is O(n)
trend_sp500, §4: the dates of the 2000 closes
trend_synthetic, §3: a new value in an interval leaves the trend unchanged
"""
UNDER_A_READING = """
cur_tables, Table 3: the last value, colon-cancer
cur_tables, Table 3: the last value, Bioresponse
cur_tables, Table 3: the last value, Madelon
cur_tables, Table 3: the last value, Slashdot
cur_tables, Table 2: origin's updates, Madelon
cur_tables, Table 2: Ida et al.'s updates, Madelon
cur_tables, Table 2: origin's updates, Slashdot
cur_tables, Table 2: Ida et al.'s updates, Slashdot
cur_tables, Figure 1: the bounds tighten
path_extensions, §4.1: the error is O(ε²) for the Poisson loss with ℓ1
path_extensions, §4.1: the error is O(ε²) for the exponential loss with ℓ1
path_extensions, §2.2: solving a λ afresh takes many Newton steps
path_spam, Figure 1: the ℓ1 gap is small on 5 variables and 300 rows
path_spam, Figure 1: the ℓ2 gap is small on 5 variables and 300 rows
path_spam, §3: the ℓ1 gap is small on all of Spambase
path_spam, Lemma 2: one constant M bounds the gap at every step and every ε
path_spam, §4.1: the error is O(ε²) for ℓ1 logistic regression too, on Spambase
path_spam, §4.1: the error is worst at small λ, and then corrects itself
trend_extensions, §7.2: reweighting converges quickly
trend_sp500, Figure 2: kinks at λ = 100
trend_synthetic, Figure 1: number of kinks, λ = 35000
trend_synthetic, Figure 1: number of kinks, λ = 5000
trend_synthetic, §3: a new value in an interval extends the last segment
"""
NOT_CHECKABLE = """
cur_tables, Tables 1-3: times, updates and the last value, QSAR-TID-52
cur_tables, Figure 2: speed-up over origin at 1000 columns
cur_tables, Figure 2: speed-up over SSR+WS at 1000 columns
cur_timing, Theorem 1: the cost falls with the share of rows that are skipped
path_extensions, §2.2: a direct solve sometimes fails where tracking works
path_spam, Figure 1: the five coefficient curves
path_spam, §3: a full path is quick
trend_synthetic, §4: it is far faster than a general solver
"""
N_REPRODUCED = 30


@pytest.fixture
def ledger(monkeypatch):
    monkeypatch.delenv("REGLIB_EXECUTED", raising=False)
    return report.ledger()


def test_no_verdict_has_changed(ledger):
    def listed(verdict):
        rows = (row for row in ledger if row["verdict"] == verdict)
        return [f"{row['notebook']}, {row['where']}: {row['claim']}" for row in rows]

    assert listed("differs") == DIFFERS.strip().splitlines()
    assert listed("reproduced under a reading") == UNDER_A_READING.strip().splitlines()
    assert listed("not checkable") == NOT_CHECKABLE.strip().splitlines()
    assert len(listed("reproduced")) == N_REPRODUCED


def test_every_reproduction_notebook_is_in_the_committed_ledger(ledger):
    stems = {stem for stem in _notebooks.stems() if "_" in stem and "your" not in stem}
    assert {row["notebook"] for row in ledger} == stems
    shown = json.dumps(json.loads(_notebooks.locate("claims").read_bytes()), ensure_ascii=False)
    assert [row["claim"] for row in ledger if row["claim"] not in shown] == []


def test_every_row_that_differs_gives_its_cause(ledger):
    assert [
        row["claim"] for row in ledger if row["verdict"] == "differs" and not row["cause"]
    ] == []

"""The long CUR experiments, on a small stand-in for their data."""

import itertools
import json

import numpy as np
import pytest
from distributed import LocalCluster

from reglib import cur, datasets
from reglib.cur import paper
from reglib.report import full
from reglib.report.full import _cells, _measure, _run

X = np.random.default_rng(0).normal(size=(30, 12))


@pytest.fixture(autouse=True)
def small_data(monkeypatch):
    def matrix(data):
        if data != "madelon":
            raise datasets.DataUnavailable(f"{data} is not in the cache")
        return X

    monkeypatch.setattr(_cells, "load", matrix)


def run(folder, *arguments):
    return full.main(["--out", str(folder), *arguments])


def test_cells_are_recorded_and_missing_data_is_named(tmp_path, capsys):
    assert run(tmp_path) == 0
    rows = full.results(tmp_path)
    assert [cell.method for cell in rows] == list(_cells.METHODS)
    expected = cur.column_path(X, center=True, decades=3).objectives[-1]
    assert [row["objective"] for row in rows.values()] == pytest.approx([expected] * 5)
    assert capsys.readouterr().out.count("Skipped qsar-tid-52") == 1


def test_a_cell_over_budget_says_so_and_reruns_with_a_larger_one(tmp_path, capsys):
    run(tmp_path, "--only", "madelon_ida", "--budget", "1e-9")
    (row,) = full.results(tmp_path).values()
    assert full.progress(row) == "over 1e-09 s (0 λ, 0 columns)"
    run(tmp_path, "--only", "madelon_ida", "--budget", "1e-9")
    assert "0 to run, 1 already" in capsys.readouterr().out
    run(tmp_path, "--only", "madelon_ida")
    assert [row["finished"] for row in full.results(tmp_path).values()] == [True]


@pytest.fixture
def ticks(monkeypatch):
    """A clock on which every sweep takes a second."""
    monkeypatch.setattr(_measure, "_clock", itertools.count().__next__)


@pytest.mark.parametrize("method", ["origin", "ssr", "ssr_ws", "ida"])
@pytest.mark.parametrize("shape", [(30, 12), (5, 12)])
def test_a_cell_resumes_at_the_sweep_where_it_stopped(tmp_path, monkeypatch, ticks, method, shape):
    matrix = X[: shape[0]]
    monkeypatch.setattr(_cells, "load", lambda data: matrix)
    cell, protocol = full.Cell("madelon", method), full.Protocol(decades=0.3)
    whole = full.measure(cell, protocol=protocol)
    monkeypatch.setattr(_run, "STRETCH", whole["seconds"] // 7)
    full.run([cell], whole["seconds"] // 2, tmp_path, None, protocol)
    assert 0 < full.results(tmp_path, protocol)[cell]["n_lams"] < whole["n_lams"]
    full.run([cell], 1e9, tmp_path, None, protocol)
    assert full.results(tmp_path, protocol)[cell]["path"] == whole["path"]
    assert not list(tmp_path.rglob("*.checkpoint"))
    path = cur.column_path(matrix, method=method, center=True, decades=0.3)
    assert whole["path"]["n_updates"] == path.updates.tolist()


def test_a_protocol_can_leave_m_out_and_cap_the_sweeps():
    row = full.measure(full.Cell("madelon", "ida"), protocol=full.Protocol(use_m=False))
    unit = (X - X.mean(axis=0)) / X.std(axis=0) / np.sqrt(len(X))
    steps = paper.algorithm_2(unit, row["path"]["lam"][1:], use_M=False)
    assert row["path"]["n_updates"][1:] == [count for _, count in steps]
    row = full.measure(full.Cell("madelon", "origin"), protocol=full.Protocol(max_sweeps=2))
    assert max(row["path"]["n_updates"]) == 2 * X.shape[1] and not row["converged"]
    assert row["protocol"] == "3-decades-warm-cap-2"


def test_the_residual_is_table_3s_quantity():
    row = full.measure(full.Cell("madelon", "newton"))
    W = cur.column_path(X, center=True, decades=3).weights(-1)
    Z = (X - X.mean(axis=0)) / X.std(axis=0)
    assert row["residual"] == pytest.approx(np.linalg.norm(Z - Z @ W))


def test_unfinished_cells_compare_over_the_values_that_all_reached(ticks):
    whole = full.measure(full.Cell("madelon", "ida"))
    part = full.measure(full.Cell("madelon", "origin"), budget=12)
    cut = full.common({"ida": whole, "origin": part})
    assert 0 < cut["ida"]["n_lams"] == part["n_lams"] < whole["n_lams"]
    assert cut["ida"]["n_updates"] == sum(whole["path"]["n_updates"][: part["n_lams"]])
    assert cut["ida"]["objective"] == pytest.approx(part["objective"])
    assert not cut["ida"]["finished"]


def test_a_record_of_format_1_is_kept_and_never_taken_for_the_new_protocol(tmp_path):
    cell, first = full.Cell("madelon", "ida"), full.Protocol(4, warm_start=False)
    old = {"data": "madelon", "method": "ida", "budget": 120.0, "finished": True, "n_updates": 7}
    text = json.dumps({"format": 1, "hardware": "", "commit": "", "date": "", "rows": [old]})
    (tmp_path / "madelon_ida.json").write_text(text)
    assert full.results(tmp_path)[cell]["protocol"] == first.name
    assert full.results(tmp_path, full.Protocol()) == {}
    run(tmp_path, "--only", "madelon_ida")
    run(tmp_path, "--only", "madelon_ida", "--decades", "4", "--cold")
    assert full.results(tmp_path)[cell]["protocol"] == "3-decades-warm"
    assert full.results(tmp_path, first)[cell]["n_updates"] > 7
    assert full.results(tmp_path / "format-1")[cell]["n_updates"] == 7


def test_a_checkpoint_of_another_protocol_is_refused(tmp_path, ticks, capsys):
    run(tmp_path, "--only", "madelon_ida", "--budget", "9", "--decades", "4")
    (file,) = tmp_path.rglob("*.checkpoint")
    file.replace(tmp_path / file.name)
    assert run(tmp_path, "--only", "madelon_ida") == 2
    assert "another cell, protocol or data set" in capsys.readouterr().err


def test_an_interrupted_run_resumes(tmp_path, monkeypatch, capsys):
    def job(cell, *arguments):
        if cell.method == "ssr":
            raise KeyboardInterrupt
        return _measure.job(cell, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(_run, "job", job)
        assert run(tmp_path, "--only", "madelon") == 130
    assert len(list(tmp_path.iterdir())) == 3
    assert run(tmp_path, "--only", "madelon") == 0
    assert "2 to run, 3 already" in capsys.readouterr().out


def test_cells_resume_on_a_dask_cluster(tmp_path, monkeypatch, ticks):
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False}
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    whole = {cell: full.measure(cell) for cell in full.cells() if cell.data == "madelon"}
    monkeypatch.setattr(_run, "STRETCH", 10)
    run(tmp_path, "--only", "madelon", "--budget", "5")
    with LocalCluster(**options, **loopback) as cluster:
        remote = ("--scheduler", cluster.scheduler_address, "--budget", "1e9")
        assert run(tmp_path, "--only", "madelon", *remote) == 0
        assert cluster.workers[0].state.executed_count > 5
    for cell, row in full.results(tmp_path).items():
        assert row["objective"] == pytest.approx(whole[cell]["objective"])
        assert cell.method == "newton" or row["path"] == whole[cell]["path"]


@pytest.mark.parametrize("arguments", [["--budget", "0"], ["--only", "nothing"]])
def test_bad_arguments_exit_with_2(tmp_path, arguments):
    assert run(tmp_path, *arguments) == 2


def test_origin_makes_table_2s_updates(monkeypatch):
    monkeypatch.setattr(_cells, "load", lambda name: _cells.LOADERS[name]().X)
    row = full.measure(full.Cell("madelon", "origin"))
    assert row["n_updates"] == pytest.approx(1.847e6, rel=0.01)


@pytest.mark.parametrize(("data", "printed"), [("madelon", 939.0), ("colon-cancer", 1.336)])
def test_table_3_is_the_residual_on_three_decades(monkeypatch, data, printed):
    monkeypatch.setattr(_cells, "load", lambda name: _cells.LOADERS[name]().X)
    assert float(f"{full.measure(full.Cell(data, 'newton'))['residual']:.4g}") == printed

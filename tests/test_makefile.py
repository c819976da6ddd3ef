"""The Make graph, on a copy of the Makefile with a stand-in for the reglib command."""

import os
import shutil
import subprocess
import time

import pytest

from reglib._files import ROOT

STAND_IN = """#!/bin/sh
stem=$2; shift 6
echo "$stem" "$@" >> calls
[ ! -f "exit_$stem" ] || exit "$(cat "exit_$stem")"
touch "figures/${stem}_one.png"; echo "ran" "$@" > "build/$stem.ipynb"
"""
EVERY = ["cur_a", "trend_a", "claims"]


@pytest.fixture
def make(tmp_path):
    sources = ["reglib/cli/a.py", "reglib/cur/a.py", "reglib/trend/a.py", "reglib/report/a.py"]
    others = ["reglib/datasets/a.py", "data/results/a.json", "figures/other", "pyproject.toml"]
    notebooks = [f"notebooks/{stem}.ipynb" for stem in EVERY]
    for name in [*sources, *others, *notebooks, "requirements.lock", ".venv/.installed"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    command = tmp_path / ".venv/bin/reglib"
    command.parent.mkdir()
    command.write_text(STAND_IN)
    command.chmod(0o755)
    shutil.copy(ROOT / "Makefile", tmp_path)

    def make(*arguments, fails=False, **variables):
        (tmp_path / "calls").write_text("")
        environment = {"PATH": os.environ["PATH"]} | variables
        done = subprocess.run(["make", *arguments], cwd=tmp_path, env=environment, check=False)
        assert bool(done.returncode) == fails
        time.sleep(0.02)  # so that the next edit has a later time than these outputs
        return (tmp_path / "calls").read_text().splitlines()

    assert make() == EVERY
    return make


def test_only_what_is_stale_reruns(make, tmp_path):
    assert make() == []
    (tmp_path / "reglib/cur/a.py").touch()
    assert make() == ["cur_a", "claims"]
    (tmp_path / "figures/trend_a_one.png").unlink()
    assert make() == ["trend_a", "claims"]
    (tmp_path / "reglib/cli/a.py").touch()
    assert make() == EVERY


def test_parameters_pass_through_as_text_and_count_as_a_change(make, tmp_path):
    arguments = ("trend_a", "lam=50", "column=it's $x; y", "file=in.csv")
    (tmp_path / "in.csv").write_text("1")
    call = ["trend_a -p column it's $x; y -p file in.csv -p lam 50"]
    assert make(*arguments) == call
    assert make(*arguments) == []
    (tmp_path / "in.csv").write_text("2")
    assert make(*arguments) == call
    assert make() == ["trend_a", "claims"]
    assert make("accept", "lam=50", fails=True) == []


def test_a_failed_run_stays_stale(make, tmp_path):
    (tmp_path / "reglib/cur/a.py").touch()
    (tmp_path / "exit_cur_a").write_text("1")
    assert make(fails=True) == ["cur_a"]
    assert make(fails=True) == ["cur_a"]


def test_missing_data_is_a_skip_unless_required(make, tmp_path):
    (tmp_path / "reglib/cur/a.py").touch()
    (tmp_path / "exit_cur_a").write_text("3")
    assert make() == ["cur_a", "claims"]
    assert not (tmp_path / "build/cur_a.ipynb").exists()
    assert make(fails=True, REGLIB_REQUIRE_DATA="1") == ["cur_a"]


def test_only_accept_replaces_notebooks_and_with_default_parameters(make, tmp_path):
    make("trend_a", "lam=50")
    assert (tmp_path / "notebooks/trend_a.ipynb").read_text() == ""
    make("accept", "ONLY=trend_a")
    assert (tmp_path / "notebooks/trend_a.ipynb").read_text() == "ran\n"
    assert (tmp_path / "notebooks/cur_a.ipynb").read_text() == ""
    assert make("trend_a") == []

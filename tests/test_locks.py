"""The lists of dependencies agree with pyproject.toml."""

import re
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from reglib._core.files import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
LOCKS = {
    "requirements.lock": "notebooks sklearn dask test",
    "benchmarks/requirements.lock": "bench",
    "docs/requirements.lock": "site",
}


def test_the_conda_environment_is_in_step():
    listed = re.findall(r"^  - (\S+>=\S+)", (ROOT / "environment.yml").read_text(), re.MULTILINE)
    wanted = [item for item in PROJECT["dependencies"] + EXTRAS["notebooks"] if ";" not in item]
    assert listed == [f"python{PROJECT['requires-python']}", *wanted]


@pytest.mark.parametrize("lock", LOCKS)
@pytest.mark.parametrize("system", ["linux", "darwin"])
def test_the_locks_are_in_step(lock, system):
    def applying(lines):
        machine = {"sys_platform": system, "platform_machine": "x86_64"}
        return [r for r in map(Requirement, lines) if not r.marker or r.marker.evaluate(machine)]

    locked = applying((ROOT / lock).read_text().splitlines())
    pins = {pin.name: str(pin.specifier).lstrip("=") for pin in locked}
    optional = (item for extra in LOCKS[lock].split() for item in EXTRAS[extra])
    for wanted in applying([*PROJECT["dependencies"], *optional]):
        assert wanted.name == "reglib" or pins[canonicalize_name(wanted.name)] in wanted.specifier

"""The table imports an estimator's modules by name, so no other tool sees that one is missing."""

import subprocess
import sys
from pathlib import Path

import pytest

from motefield import estimators
from motefield.estimators.table import ESTIMATORS, Estimator

JOBS = [name for name, member in vars(Estimator).items() if isinstance(member, property)]


def test_every_folder_has_its_row():
    folders = {path.parent.name for path in Path(estimators.__file__).parent.glob("*/__init__.py")}
    assert sorted(one.folder for one in ESTIMATORS) == sorted(folders)


@pytest.mark.parametrize("one", ESTIMATORS, ids=lambda one: one.folder)
def test_every_job_loads_and_gives_the_tables_that_the_row_lists(one):
    jobs = {name: getattr(one, name) for name in JOBS}
    assert tuple(jobs["tables"]) == one.table_names


def test_an_estimator_cannot_go_without_a_check():
    with pytest.raises(ModuleNotFoundError):
        _ = Estimator("absent", "absent", bool).checks


def test_the_table_loads_no_library_as_a_command_starts():
    code = "import sys, motefield.estimators.table; sys.exit(bool({'numpy', 'pydantic'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

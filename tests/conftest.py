from typing import NamedTuple

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from flowaoa.cli.main import main
from tests.support import ROOT

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(autouse=True, scope="session")
def _one_thread_for_each_test_process():
    with threadpool_limits(1):
        yield


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(folder, capsys):
    def call(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return Outcome(ended.value.code, *capsys.readouterr())

    return call


@pytest.fixture
def real_data():
    path = ROOT.parent / "shared" / "data"
    if not path.is_dir():
        pytest.skip("the public recordings are not in ../shared/data; see docs/accuracy.md")
    return path

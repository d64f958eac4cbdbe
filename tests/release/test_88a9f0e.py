"""What was written for release 88a9f0e, or stored by it, still works.

The files in `88a9f0e/` were made with that commit, and are never made again.
"""

import importlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import flowaoa
from flowaoa.testing import check_block
from tests.release import receiver, surface
from tests.support import untimed

STORED = Path(__file__).with_name("88a9f0e")
PLUGINS = ["PhaseStep", "CoarseBeam", "Mirror", "Strongest", "AutoOfTwo"]


def stored(name):
    return json.loads((STORED / name).read_text("utf-8"))


@pytest.fixture
def graph(monkeypatch):
    monkeypatch.syspath_prepend(STORED)
    plugin = importlib.import_module("plugin")
    return flowaoa.load(STORED / "graph.yaml", blocks=[getattr(plugin, name) for name in PLUGINS])


def assert_holds_the_stored_tables(tables):
    """The same rows, which start with the same columns."""
    released = stored("results.json")["tables"]
    assert list(tables) == list(released)
    for name, rows in untimed(released).items():
        assert list(tables[name][0])[: len(released[name][0])] == list(released[name][0])
        for old, new in zip(rows, tables[name], strict=True):
            # A spectrum's peak is a sample of it, and the picture is free to place its samples.
            near = {"abs": 0.14} if old.get("mark") == "peak" else {"rel": 1e-3, "abs": 1e-6}
            assert {key: new[key] for key in old} == {
                key: pytest.approx(value, **near) if isinstance(value, float) else value
                for key, value in old.items()
            }


def test_a_graph_with_plugins_gives_the_same_results(graph, folder):
    graph.run(out="out")
    written, released = (
        json.loads((folder / "out/results.json").read_text()),
        stored("results.json"),
    )
    assert_holds_the_stored_tables(written["tables"])
    assert written.keys() >= released.keys() and set(written["files"]) >= set(released["files"])
    assert (written["format"], written["version"]) == (released["format"], released["version"])


def test_a_half_finished_run_resumes_in_its_folder(graph, folder):
    (folder / "out").mkdir()
    for name in ("checkpoint.json", "results.json"):
        shutil.copy(STORED / name, folder / "out")
    done = []
    result = graph.run(out="out", resume=True, progress=lambda count, _: done.append(count))
    assert done == [8]  # six of the eight frames were stored
    assert_holds_the_stored_tables(result.tables)
    assert all(len({tuple(row) for row in table}) == 1 for table in result.tables.values())
    assert (folder / "out/spectrum.png").exists()


@pytest.mark.parametrize("name", ["step", "beam", "two", "first", "mirrored"])
def test_its_plugins_keep_the_contract(graph, name):
    check_block(graph, name)


def test_a_gains_file_still_calibrates(cli):
    np.save("capture.npy", receiver.recording(receiver.SOURCE))
    gains = STORED / "gains.json"
    outcome = cli("locate", "capture.npy", *receiver.OPTIONS, "--calibration", gains, "--json")
    [row] = json.loads(outcome.out)["tables"]["directions"]
    assert [row["u"], row["v"]] == pytest.approx(receiver.SOURCE, abs=1e-3)


def losses(old, new, path=""):
    """Whatever a caller of the old interface could miss in the new one."""
    if isinstance(old, dict):
        for key, value in old.items():
            gone = key not in new
            yield from [f"{path}/{key}"] if gone else losses(value, new[key], f"{path}/{key}")
        # A group of keys that is new as a whole may require what it likes.
        groups = {key.rpartition(".")[0] for key in old}
        added = (key for key in new.keys() - old.keys() if key.rpartition(".")[0] in groups)
        yield from (f"{path}/{key} is required" for key in added if new[key] is False)
    elif isinstance(old, list):
        if not takes_all(old, new or []):
            yield f"{path} was {old}, is {new}"
    elif old and old != new:
        yield f"{path} was {old}, is {new}"


def takes_all(old, new):
    """Positional arguments keep their places, named ones their names, and no more are needed."""
    placed = [name.strip("?") for name in old if not name.startswith("*")]
    was, now = ({name.strip("*?"): name.endswith("?") for name in each} for each in (old, new))
    return (
        [name.strip("?") for name in new[: len(placed)]] == placed
        and was.keys() <= now.keys()
        and all(optional or was.get(name) is False for name, optional in now.items())
    )


def test_its_names_arguments_keys_and_flags_remain():
    assert list(losses(stored("surface.json"), surface.surface())) == []


@pytest.mark.parametrize(
    "new",
    [
        {"f": ["b", "a?"], "key": True},
        {"f": ["a", "b"], "key": True},
        {"f": ["a", "b?", "*c"], "key": True},
        {"f": ["a", "b?"], "key": False},
        {"f": ["a", "b?"], "key": True, "more": False},
        {"key": True},
    ],
)
def test_each_kind_of_break_is_noticed(new):
    assert len(list(losses({"f": ["a", "b?"], "key": True}, new))) == 1

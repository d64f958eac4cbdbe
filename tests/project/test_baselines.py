"""The benchmarks' baselines give the right answers."""

import pytest

from benchmarks import lean
from tests import textbook
from tests.support import samples


@pytest.mark.parametrize("snapshots", [20, 200])
def test_lean_de_esprit_is_the_textbooks(snapshots):
    frame = samples((9, 7), snr_db=0, snapshots=snapshots)[0]
    found = lean.de_esprit(frame, (9, 7), 3)
    assert textbook.worst_difference(found, textbook.decoupled(frame, (9, 7), 3)) < 1e-9

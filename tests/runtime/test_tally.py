import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flowaoa import Tally


@given(st.lists(st.floats(1e-9, 1e9), min_size=1, max_size=40), st.integers(0, 40))
def test_totals_are_exact_however_they_are_split_and_stored(values, cut):
    first, second = Tally(), Tally()
    first.add("x", values[cut:], quantiles=True)
    second.add("x", [*values[:cut], math.nan], quantiles=True)
    first.merge(Tally.from_json(json.loads(json.dumps(second.to_json()))))
    assert first.total("x") == math.fsum(values)
    assert first.counts["x"] == len(values)
    assert first.quantile("x", 0.9) == pytest.approx(np.quantile(values, 0.9), rel=1e-3)

"""The paper's published powers, from its own set-up."""

import numpy as np
import pytest

from searching import binomial_bound
from spinsieve.simulate import paper_study


def test_the_papers_result_comes_back():
    setup = paper_study.paper_setup(paper_study.even_photons(np.random.default_rng(0)), (0.14,))
    assert setup.tree.branching == (8, 8, 8, 8)
    rows = paper_study.measure_power(setup, 600)
    naive, pruned = rows[0::2], rows[1::2]
    for row, published in zip(naive, paper_study.PUBLISHED_POWERS, strict=True):
        # The published figures come from 1,000 trials each.
        bound = binomial_bound(published, 1 / (1 / 600 + 1 / 1000))
        assert row["power"] == pytest.approx(published, abs=bound)
    assert pruned[0]["cost"] < 1e-3
    assert sum(row["power"] for row in pruned) > 0.9 * sum(row["power"] for row in naive)

"""The dynamic programme against brute force, on a tree whose distribution is known exactly."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, norm

from spinsieve.hierarchy.fitting import Fitter
from spinsieve.hierarchy.strategy import (
    STOP,
    Hierarchy,
    Paths,
    Rule,
    expected_work,
    mixture_weights,
    observed,
    reaches_leaf,
)

# A Markov chain on three values, in which a higher value makes a higher child likelier.
TREE = Hierarchy(branching=(3, 2, 4), costs=(1.0, 1.0, 2.5, 1.5))
START = np.array([0.6, 0.3, 0.1])
STEP = np.array([binom.pmf([0, 1, 2], 2, p) for p in (0.04, 0.3, 0.7)])
CHAINS = np.array(list(product(range(3), repeat=4))).T
CHANCES = START[CHAINS[0]] * np.prod([STEP[CHAINS[n], CHAINS[n + 1]] for n in range(3)], axis=0)


def exact_payoff(table, price):
    """Equation 5 for the actions table[layer][value], by recursion over whole subtrees."""

    def below(layer, value):
        if layer == 3:
            return float(value == 2)
        target = table[layer][value]
        if target == STOP:
            return 0.0
        chances = np.linalg.matrix_power(STEP, target - layer)[value]
        each = sum(chance * below(target, v) for v, chance in enumerate(chances))
        return np.prod(TREE.branching[layer:target]) * (each - price * TREE.costs[target])

    return sum(chance * below(0, value) for value, chance in enumerate(START))


def brute_force(price):
    layers = [list(product([STOP, *range(layer + 1, 4)], repeat=3)) for layer in range(3)]
    return max(exact_payoff(table, price) for table in product(*layers))


def table_of(strategy):
    return [rule(np.arange(3.0)) for rule in strategy.rules]


@pytest.mark.parametrize("price", [0.002, 0.04, 0.12])
def test_fit_matches_brute_force(price):
    best = brute_force(price)
    assert best > 0

    exact = Fitter(TREE, Paths(CHAINS.astype(float), CHANCES)).fit(CHAINS[-1] == 2, price)
    assert exact_payoff(table_of(exact), price) == pytest.approx(best, rel=1e-9)

    count = 400_000
    drawn = CHAINS[:, np.random.default_rng(0).choice(len(CHANCES), count, p=CHANCES)]
    fitter = Fitter(TREE, Paths(drawn.astype(float), np.full(count, 1 / count)))
    # A wrong choice can only be between actions within the sampling error of 24 leaves' payoff.
    slack = 3 * 24 * 0.5 / np.sqrt(count)
    assert exact_payoff(table_of(fitter.fit(drawn[-1] == 2, price)), price) >= best - slack


def test_cheap_computing_jumps_over_layers_and_dear_computing_stops():
    fitter = Fitter(TREE, Paths(CHAINS.astype(float), CHANCES))
    assert table_of(fitter.fit(CHAINS[-1] == 2, 0.002))[0][2] == 3
    assert not np.any(table_of(fitter.fit(CHAINS[-1] == 2, 1.0)))


@pytest.mark.parametrize("ordered", [False, True])
def test_work_and_power_add_up_to_the_payoff(ordered):
    strategy = Fitter(TREE, Paths(CHAINS.astype(float), CHANCES)).fit(
        CHAINS[-1] == 2, 0.04, ordered
    )
    actions = strategy.actions(CHAINS.astype(float))
    nodes, _ = expected_work(TREE, actions, CHANCES)
    power = 24 * CHANCES @ (reaches_leaf(actions)[0] & (CHAINS[-1] == 2))
    payoff = power - 0.04 * nodes[1:] @ TREE.costs[1:]
    assert payoff == pytest.approx(exact_payoff(table_of(strategy), 0.04))
    assert not ordered or all(list(r.targets) == sorted(r.targets) for r in strategy.rules)


def test_mixture_weights_reach_a_tail_that_plain_sampling_cannot():
    rng, means, count = np.random.default_rng(1), np.array([0.0, 3.0, 7.0]), 30_000
    x = rng.normal(np.repeat(means, count))
    weights = mixture_weights(np.outer(means, x) - means[:, None] ** 2 / 2, np.full(3, 1 / 3))
    terms = weights * (x > 7)
    assert terms.sum() == pytest.approx(norm.sf(7), abs=4 * np.sqrt(terms @ terms))
    assert np.sqrt(terms @ terms) < 0.03 * norm.sf(7)


@given(
    st.lists(st.tuples(*(st.sampled_from([STOP, *range(n + 1, 4)]) for n in range(3))), min_size=1)
)
def test_forward_and_backward_passes_agree(columns):
    actions = np.array(columns).T
    for first in range(4):
        assert np.array_equal(observed(actions, first)[-1], reaches_leaf(actions)[first])


def test_rule_is_a_step_function_closed_on_the_left():
    assert Rule((1.0, 2.0), (3, 4))(np.array([0.9, 1.0, 1.9, 2.0])).tolist() == [STOP, 3, 3, 4]

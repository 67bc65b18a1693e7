"""Chooses one source's plan: the cheapest that keeps the power, or the best that fits."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from spinsieve.catalog.box import SearchBox
from spinsieve.catalog.settings import StrategySettings
from spinsieve.errors import InputError
from spinsieve.noise.views import searched_weights, views_of
from spinsieve.periodicity import trials
from spinsieve.periodicity.blocks import Noise, block_edges
from spinsieve.periodicity.space import Space
from spinsieve.periodicity.templates import Sums
from spinsieve.periodicity.tree import Tree, metric_tree, paper_tree
from spinsieve.photons.data import Photons
from spinsieve.strategy import costs, exhaustive
from spinsieve.strategy.cache import family_for
from spinsieve.strategy.estimate import MAX_BLOCKS, advice_for, check_trials
from spinsieve.strategy.lookouts import with_lookouts
from spinsieve.strategy.orbit_tiling import whole_tree
from spinsieve.strategy.plan import Plan
from spinsieve.strategy.population import for_real_shapes
from spinsieve.strategy.pricing import entries, price_family
from spinsieve.strategy.shape import ABOVE_THRESHOLD, paper_shape, shape_of
from spinsieve.strategy.thinning import thinned

_FREE_SECONDS = 0.02  # no power is traded for a saving as small as this
_MIN_PAIRS = 30  # with fewer photons sharing blocks, a layer can tell nothing
_TIGHT = 0.5  # where less is kept at the threshold, aim at stronger signals
_DEEPEST_PULSES = 0.7  # a pulsed fraction that hardly any binary passes


@dataclass(frozen=True)
class Choice:
    """A plan, the name of its fit, and the plans that the source could have had instead."""

    plan: Plan
    key: str
    n_trials: float
    signal_power: float | None
    others: list[Plan]


def kept_power(plan: Plan) -> float:
    """The share of an exhaustive search's detections at the threshold that `plan` keeps."""
    return plan.sums.kept if plan.sums else plan.kept_at(plan.threshold + ABOVE_THRESHOLD)


def weakest_kept(plan: Plan, share: float) -> float:
    """The least F of which `plan` keeps `share`; infinite where that is beyond the fit."""
    kept = np.array(plan.kept)
    above = int(np.argmax(kept >= share))
    if kept[above] < share:
        return math.inf
    around = slice(max(above - 1, 0), above + 1)
    return float(np.interp(share, kept[around], plan.power[around]))


def choose(photons: Photons, box: SearchBox, settings: StrategySettings) -> Choice:
    """Plan the search of `photons` under the `strategy` section of the config."""
    if paper := settings.method == "paper":
        spin = box.f_min, box.f_max, box.fdot_min, box.fdot_max, box.harmonics
        box = SearchBox(*spin, position_is_exact=box.position_is_exact, binary=box.binary)
    photons = replace(photons, weights=searched_weights(views_of(photons, box)))
    space = Space.of(photons, box, origin=float(photons.time[0]) if paper else None)
    choice = _for_steady(photons, space, settings)
    if not box.unsteady or space.orbits:
        return choice
    plan = with_lookouts(choice.plan, space, photons.weights, settings.max_cpu_seconds)
    return replace(choice, plan=plan)


def _for_steady(photons: Photons, space: Space, settings: StrategySettings) -> Choice:
    box, paper = space.box, settings.method == "paper"
    n_trials = trials.count_trials(space, photons.weights)
    advice = advice_for(box, photons.span)
    check_trials(n_trials, advice)
    threshold = settings.threshold or trials.threshold(n_trials)

    weights, budget = photons.weights[0], settings.max_cpu_seconds
    fixed = costs.fixed_seconds(len(photons), space.basis.shape[1], bool(space.orbits))
    sums = None
    if box.summed:
        sums = Sums.of(trials.template_trials(space, photons.weights, n_trials), weights, threshold)
    whole = None if paper else exhaustive.exhaustive_plan(space, photons.weights, threshold, fixed)
    if whole and whole.cpu_seconds <= min(budget, fixed + max(fixed, costs.UNFITTED_SECONDS)):
        whole = replace(whole, sums=sums)
        return Choice(whole, exhaustive.KEY, n_trials, threshold, [whole])

    space, rows = (space, slice(None)) if paper else thinned(space, weights)
    searched, weights = photons.weights[:, rows], weights[rows]
    share = float(weights.sum() / photons.weights[0].sum()) ** 2
    if paper:
        tree, mismatch = paper_tree(space), None
    else:
        # Orbits make harmonic 2 some 16 times as dear as the first, so it may have to be left out.
        needed = replace(box, harmonics=(1,)) if box.summed and space.orbits else box
        tree, mismatch = _deep_enough(space.with_box(needed), searched, budget, advice)
    noises = [Noise.of(weights, block_edges(space.time, blocks)) for blocks in tree.blocks]
    if mismatch is None:
        shape = paper_shape(tree, weights, settings.price or 0.0)
    else:
        shape = shape_of(whole_tree(space, tree), space.time, weights, threshold)
        shape = replace(shape, summed=box.summed, vast=bool(space.orbits))

    family = family_for(shape, settings.cache)
    family["power"] = [power / share for power in family["power"]]

    def priced(harmonics: tuple[int, ...]) -> list[Plan]:
        part = space.with_box(replace(box, harmonics=harmonics))
        return price_family(family, part, searched, tree, noises, mismatch, threshold, fixed)

    plans = priced(box.harmonics)
    if sums:
        seconds = priced((2,))
        if space.orbits and seconds:
            nodes, kept = [0.0] * len(tree.blocks), [0.0] * len(seconds[0].kept)
            seconds.append(replace(seconds[0], cpu_seconds=fixed, nodes=nodes, kept=kept))
        plans = for_real_shapes(plans, priced((1,)), seconds, sums, fixed)
    if not isinstance(rows, slice):
        plans = [replace(plan, thinned=True) for plan in plans]
    affordable = sorted(
        (plan for plan in plans if plan.cpu_seconds <= budget), key=lambda plan: plan.cpu_seconds
    )
    if not affordable:
        raise _too_dear(min((plan.cpu_seconds for plan in plans), default=math.inf), budget, advice)
    if space.orbits:
        _check_depth(
            plans, _DEEPEST_PULSES**2 / 2 * weights.sum() ** 2 / (weights @ weights), budget, advice
        )
    plan, signal_power = _best(affordable, settings)
    return Choice(plan, shape.key, n_trials, signal_power, affordable)


def _check_depth(plans: list[Plan], brightest: float, budget: float, advice: str) -> None:
    """Refuse a budget at which even a pulsar of F = `brightest` is lost, if more would find it."""
    useful = [
        plan.cpu_seconds
        for plan in plans
        if kept_power(plan) >= _TIGHT or weakest_kept(plan, _TIGHT) <= brightest
    ]
    if useful and min(useful) > budget:
        raise _too_dear(min(useful), budget, advice)


def _too_dear(least: float, budget: float, advice: str) -> InputError:
    needs = f"{least:.3g} CPU-seconds" if least < math.inf else "more rows than memory holds"
    return InputError(
        f"The cheapest useful search of this box needs {needs}, and strategy.max_cpu_seconds is "
        f"{budget:g}. {advice} Or raise that budget."
    )


def _best(plans: list[Plan], settings: StrategySettings) -> tuple[Plan, float | None]:
    """The plan to follow, from those in order of cost, and the F of the signals it is for."""
    threshold = plans[0].threshold
    if (price := settings.price) is not None:
        return max(plans, key=lambda p: kept_power(p) - price * p.cpu_seconds), threshold
    for plan in plans:
        if kept_power(plan) >= settings.keep_power:
            limit = plans[0].cpu_seconds + _FREE_SECONDS
            free = [other for other in plans if other.cpu_seconds <= limit]
            return max([plan, *free], key=kept_power), threshold

    share = min(settings.keep_power, 0.95)
    plan = max(plans, key=kept_power)
    if kept_power(plan) < _TIGHT and plan.sums:
        plan = max(plans, key=lambda p: p.sums.kept_of_all if p.sums else 0)
    elif kept_power(plan) < _TIGHT:
        plan = min(plans, key=lambda p: (weakest_kept(p, share), -p.kept[-1]))
    weakest = weakest_kept(plan, share)
    return plan, max(weakest, threshold) if weakest < math.inf else None


def _deep_enough(
    space: Space, settings: np.ndarray, budget: float, advice: str
) -> tuple[Tree, np.ndarray]:
    """A tree whose top layer takes a small part of `budget`, and its mismatches."""
    weights = settings[0]

    def pairs(blocks: int) -> float:
        sizes = np.diff(block_edges(space.time[weights > 0], blocks))
        return float(sizes @ (sizes - 1.0) / 2)

    top = 1
    while True:
        tree, mismatch = metric_tree(space, weights, top)
        seconds = min((e.seconds for e in entries(space, weights, tree, 0)), default=math.inf)
        seconds *= len(settings)
        deeper = min(max(4 * top, 64), MAX_BLOCKS)
        while deeper > top and pairs(deeper) < _MIN_PAIRS:
            deeper //= 2
        if deeper == top and seconds > budget:
            raise _too_dear(seconds, budget, advice)
        if deeper == top or seconds <= (_FREE_SECONDS if top == 1 else budget / 8):
            return tree, mismatch
        top = deeper


def price_curve(plans: list[Plan]) -> list[dict[str, float]]:
    """What a source would do as lambda rises: the upper convex hull of power against cost."""
    hull: list[tuple[float, float]] = []

    def slope(a: tuple[float, float], b: tuple[float, float]) -> float:
        return (b[1] - a[1]) / max(b[0] - a[0], 1e-12)

    for point in ((plan.cpu_seconds, kept_power(plan)) for plan in plans):
        if hull and point[1] <= hull[-1][1]:
            continue
        while len(hull) > 1 and slope(hull[-2], hull[-1]) <= slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    # Each point is the best from its own lambda up to the next one's.
    prices = [*(slope(a, b) for a, b in pairwise(hull)), 0.0]
    return [
        {"lambda": price, "kept_power": kept, "cpu_seconds": seconds}
        for price, (seconds, kept) in zip(prices[::-1], hull[::-1], strict=True)
    ]

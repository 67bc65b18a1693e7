"""One version's part of gain.py. It reads a job, and writes its timing or its half powers."""

import pickle
import sys
import time
from dataclasses import replace
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from spinsieve.candidates.finding import find, load_kernels, prepare
from spinsieve.catalog.config import load_config
from spinsieve.periodicity.space import Space
from spinsieve.photons.data import Photons

FIRST_RELEASE = find_spec("spinsieve.strategy") is None
SearchBox = import_module(
    "spinsieve.periodicity.box" if FIRST_RELEASE else "spinsieve.catalog.box"
).SearchBox
choose = import_module(f"spinsieve.{'search' if FIRST_RELEASE else 'strategy'}.choosing").choose
injection = import_module("spinsieve.survey.injection")

ORDERS, TURNS = np.arange(1, 21), np.linspace(0, 1, 1025)
APPROACH = (0.4, 0.4, 0.3, 0.3, 0.2, 0.2, 0.15, 0.15)  # steps in log power that are not counted
STEP = 0.12


def plan_for(photons, job):
    config = load_config({})
    settings = config["strategy"] | {"cache": job["cache"]}
    settings["max_cpu_seconds"] = job.get("budget", settings["max_cpu_seconds"])
    if not FIRST_RELEASE:
        settings = import_module("spinsieve.catalog.settings").StrategySettings.from_dict(settings)
    return choose(photons, SearchBox.from_dict(config["search"] | job["box"]), settings).plan


def seconds(photons, plan):
    """Of the whole search of noise; scaled up from a sample of its units, if it is long."""
    moved = photons.time + np.random.default_rng(0).uniform(-5, 5, len(photons))
    photons = replace(photons, time=np.sort(moved))
    load_kernels(plan.scan.method if FIRST_RELEASE else plan)

    def clocked(work):
        started = time.process_time()
        work()
        return time.process_time() - started

    if plan.cpu_seconds < 5:
        return float(np.median([clocked(lambda: find(photons, plan)) for _ in range(3)]))
    search = prepare(photons, plan)
    units = search.shard()
    sample = units[len(units) // 60 :: max(len(units) // 30, 1)]
    search.run([sample[0], sample[-1]])
    return clocked(lambda: search.run(sample)) * len(units) / len(sample)


def is_found(photons, plan, spin):
    """Harmonics 3 and 4 count where they fall into the band of the second."""
    box = plan.box
    inside = [h for h in (3, 4) if h * spin[0] <= 2 * box.f_max and h * spin[1] >= 2 * box.fdot_min]
    if FIRST_RELEASE:
        tries = [(spin, [1]), *((spin * h / 2, [2]) for h in (2, *inside))]
    else:
        tries = [(spin, [h]) for h in (1, 2, *inside)]
    return any(injection.search_around(photons, plan, *x).found >= plan.threshold for x in tries)


def half_point(detects, start, count):
    """By a staircase: one step down after a detection, and one up after a miss."""
    levels = [np.log(start)]
    for trial, step in enumerate([*APPROACH, *[STEP] * count]):
        levels.append(min(levels[-1] + (-step if detects(np.exp(levels[-1]), trial) else step), 0))
    return float(np.exp(np.mean(levels[len(APPROACH) + 1 :])))


def half_power(photons, plan, seed, shape, count):
    """The square of the pulsed fraction."""
    space, weights = Space.of(photons, plan.box, plan.tree.origin), photons.weights[0]
    levels = np.maximum(1 + 2 * (np.exp(-2j * np.pi * np.outer(TURNS, ORDERS)) @ shape).real, 0)

    def profile(turns):
        return np.interp(turns, TURNS, levels)

    def detects(power, trial):
        rng = np.random.default_rng([seed, trial])
        spin = injection.random_spin(space, rng)
        return is_found(
            injection.inject(photons, space, spin, power**0.5, profile, rng), plan, spin
        )

    full = 2 * weights.sum() ** 2 / (weights @ weights) * np.abs(shape[:2]).max() ** 2
    needed = max(plan.threshold, np.interp(0.5, plan.kept, plan.power))
    return half_point(detects, min(needed / full, 1), count)


def half_share(photons, job, seed):
    """Of a real pulsar's photons."""
    f, fdot, mjd = job["spin"]

    def detects(share, trial):
        rows = np.random.default_rng([seed, trial]).random(len(photons)) < share
        vectors = {name: getattr(photons, name)[..., rows] for name in ("observer", "sun")}
        some = replace(
            photons, time=photons.time[rows], weights=photons.weights[:, rows], **vectors
        )
        plan = plan_for(some, job)
        wait = (some.mjd(plan.tree.origin) - mjd) * 86400
        return is_found(some, plan, np.array([f + fdot * wait, fdot]))

    return half_point(detects, 0.3, job["trials"])


def main():
    job = pickle.load(sys.stdin.buffer)
    photons = Photons(**job["photons"])
    if "shapes" in job and job["spin"]:
        answer = [half_share(photons, job, seed) for seed in range(len(job["shapes"]))]
    elif "shapes" in job:
        plan, shapes = plan_for(photons, job), enumerate(job["shapes"])
        answer = [half_power(photons, plan, *each, job["trials"]) for each in shapes]
    else:
        plan = plan_for(photons, job)
        answer = {"planned": plan.cpu_seconds, "seconds": seconds(photons, plan)}
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    main()

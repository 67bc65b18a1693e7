"""How the search scales with threads and band, and the fit with the number of photons."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace

import numpy as np

from problems import Problem, paper, timed_search
from spinsieve.photons.data import Photons
from spinsieve.simulate.paper_study import BOX
from spinsieve.simulate.pulsars import PAPER_SPAN


def alone(function, *args):
    """In a new process, so that its memory and imports are its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *args).result()


def time_and_memory(photons, plan):
    seconds = timed_search(photons, plan)[1]
    with open("/proc/self/status") as status:
        return seconds, next(int(line.split()[1]) for line in status if "VmHWM" in line) / 1024


def cold_fit(count, span, box, budget):
    time_s = np.sort(np.random.default_rng(0).uniform(0, span, count))
    with tempfile.TemporaryDirectory() as cache:
        problem = Problem(Photons(time_s, np.ones((1, count))), box)
        started = time.process_time()
        plan = problem.choice(cache=cache, max_cpu_seconds=budget).plan
        cold = time.process_time() - started
        problem.choice(cache=cache, max_cpu_seconds=budget)
        warm = time.process_time() - started - cold
    return cold, warm, len(plan.tree.blocks)


def main():
    photons, results = paper().photons, []
    for f_max in (40, 391):
        plan = Problem(photons, replace(BOX, f_max=f_max, fdot_min=-4e-10), 47.4).choice().plan
        results.append(alone(time_and_memory, photons, plan))
        print(f"1 to {f_max} Hz: {results[-1][0]:.2f} s, {results[-1][1]:.0f} MB")
    print(f"ten times the band: {results[1][0] / results[0][0]:.1f} times the time")

    (one, _, alone_s), (two, _, paired_s) = (timed_search(photons, plan, n) for n in (1, 2))
    print(
        f"two threads: {alone_s:.1f} s to {paired_s:.1f} s, {alone_s / paired_s:.2f} times as fast"
    )
    print(f"identical candidates: {repr(one) == repr(two)}")

    fits = [(count, PAPER_SPAN, BOX, 600) for count in (1_000, 30_000, 1_000_000)]
    for fit in [*fits, (7_000, 2.2e8, BOX, 600)]:
        cold, warm, layers = alone(cold_fit, *fit)
        print(f"{fit[0]} photons, {layers} layers: fit {cold - warm:.1f} s, choice {warm:.2f} s")


if __name__ == "__main__":
    main()

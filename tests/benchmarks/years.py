"""Pulsars in a year of data, with a braking index: cost and recovery. years.py [INJECTIONS]"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from problems import Problem, photons_of, with_error
from spinsieve.candidates.finding import prepare
from spinsieve.candidates.upper_limits import effective_photons, upper_limit
from spinsieve.catalog.box import SearchBox
from spinsieve.events.directions import direction
from spinsieve.simulate import spacecraft
from spinsieve.simulate.pulsars import sinusoid
from spinsieve.simulate.sky_fits import write_events, write_orbit
from spinsieve.simulate.sky_photons import Caught
from spinsieve.survey.injection import predicted_share, run_trials

RA, DEC, PHOTONS = 305.0, 40.0, 2000
BOX = SearchBox(1, 40, -5e-11, 0, (1,), None, None, 3, 3, (0.05, 0.05, 0))


def year_of_photons():
    """Raw times and an orbit, written as LAT files and read like any others."""
    rng, span = np.random.default_rng(0), (3e8, 3e8 + 365.25 * 86400)
    rows, towards = spacecraft.live_rows(*span), direction(RA, DEC)
    time = rows[rng.integers(0, len(rows), 40 * PHOTONS), 0] + rng.uniform(0, 30, 40 * PHOTONS)
    time = np.sort(time[rng.random(len(time)) < spacecraft.acceptance(time, towards)])
    energy = 10 ** rng.normal(3, 0.4, len(time))
    caught = Caught(time, energy, np.tile(towards[:, None], len(time)), np.zeros(len(time)))
    with tempfile.TemporaryDirectory() as folder:
        events, orbit = Path(folder, "events.fits"), Path(folder, "orbit.fits")
        write_events(events, caught, spacecraft.good_time(rows, *span), span)
        write_orbit(orbit, rows, span)
        photons = photons_of(events, RA, DEC, orbit=[str(orbit)])
    chosen = np.sort(rng.choice(len(photons), PHOTONS, replace=False))
    arrays = ("time", "weights", "observer", "sun")
    return replace(photons, **{name: getattr(photons, name)[..., chosen] for name in arrays})


def main():
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 600
    problem = Problem(year_of_photons(), BOX)
    photons = problem.photons
    effective = effective_photons(photons.weights[0])
    choice = problem.choice(max_cpu_seconds=3600)
    plan = choice.plan
    print(f"{len(photons)} photons ({effective:.0f} effective), {choice.n_trials:.1e} trials")

    search = prepare(photons, plan)
    shortlist = search.run(search.shard()[:: len(search.shard()) // 80])
    seconds = shortlist.cpu_seconds * plan.nodes[plan.first] / shortlist.nodes[plan.first]
    print(
        f"one CPU-hour: {plan.cpu_seconds:.0f} s planned, {seconds:.0f} s scaled up from a sample"
    )
    for share in (0.4, 0.7):
        fraction = upper_limit(effective, plan.threshold, plan.power, plan.kept, share)
        trials = run_trials(photons, plan, fraction, sinusoid, count)
        found = with_error(sum(trial.found >= plan.threshold for trial in trials), count)
        predicted = predicted_share(photons, plan, fraction, sinusoid)
        print(
            f"  fraction {fraction:.3f}: recovered {found}, predicted {predicted:.3f}", flush=True
        )


if __name__ == "__main__":
    main()

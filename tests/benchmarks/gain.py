"""How much fainter a pulsar is found than by the first release: gain.py [CASE ...]

The gain is the ratio of the pulsed powers at which half are detected. Both versions run their own
code, at their defaults, around the same injected pulsars. The first release comes from git.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import argparse
import pickle
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from problems import BOX, CACHE, DEFAULTS, data_file, paper, photons_of

RELEASE = "975b160"
HERE = Path(__file__).resolve().parent
SPIN = {"f_min": BOX.f_min, "f_max": BOX.f_max, "fdot_min": BOX.fdot_min, "fdot_max": 0}
FIELDS = ("time", "weights", "epoch", "ra", "dec", "observer", "sun")


def j0030(**changes):
    path = data_file("j0030/events_geo.fits")
    return photons_of(path, 7.614285, 4.861029, weights="PSRJ0030+0451", **changes)


def with_lat_weights():
    photons = paper().photons
    return replace(photons, weights=j0030().weights[:, : len(photons)])


def crab():
    orbit = [str(data_file("crab/spacecraft.fits.gz"))]
    return photons_of(data_file("crab/events.fits.gz"), 83.6332, 22.0145, orbit=orbit)


# The photons and the box; for a real pulsar, its spin and drift at an MJD.
CASES = {
    "paper": (lambda: paper().photons, SPIN, None),
    "weights": (with_lat_weights, SPIN, None),
    "years": (j0030, SPIN, None),
    "sky": (j0030, SPIN | {"position_error": (0.0131, 0.0131, 0)}, None),
    "crab": (crab, SPIN | {"fdot_min": -1e-9}, (29.744802234, -3.719439e-10, 54686.139)),
    "j0030": (
        lambda: j0030(mjd_stop=54863),
        SPIN | {"f_max": 400, "fdot_min": -1e-14},
        (205.5306991343, -4.2976e-16, 54772.475),
    ),
}


def shapes():
    """The amplitudes of the catalog's profiles, and of a sinusoid."""
    table = pd.read_csv(data_file("profiles.csv"))
    rows = [table[f"a{k}"] * np.exp(2j * np.pi * table[f"p{k}"]) for k in range(1, 21)]
    return np.array(rows).T, np.eye(1, 20) / 2


def start(library, job):
    worker = subprocess.Popen(
        [sys.executable, HERE / "gain_worker.py"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": str(library)},
    )
    worker.stdin.write(pickle.dumps(job))
    worker.stdin.close()
    return worker


def result(worker):
    return pickle.load(worker.stdout)


def compare(name, libraries, options):
    make, box, spin = CASES[name]
    photons, (real, sinusoid) = make(), shapes()
    job = {"photons": {key: getattr(photons, key) for key in FIELDS}, "box": box, "spin": spin}
    job |= {"cache": CACHE, "trials": options.trials}
    # One at a time, so that neither slows the other.
    old = result(start(libraries[0], job))
    new = result(start(libraries[1], job))
    budget = {}
    if old["planned"] > DEFAULTS["strategy"]["max_cpu_seconds"] / 2:
        budget = {"budget": new["planned"] * old["seconds"] / new["seconds"]}
        new = result(start(libraries[1], job | budget))
    ratio = new["seconds"] / old["seconds"]
    print(f"{name}: {new['seconds']:.3g} CPU-s for {old['seconds']:.3g}, {ratio:.2f} times")

    real = real[:: options.every]
    job["shapes"] = [None] * 4 if spin else [*real, *np.repeat(sinusoid, 4, axis=0)]
    workers = start(libraries[0], job), start(libraries[1], job | budget)
    old, new = (np.array(result(worker)) for worker in workers)
    if spin:
        share = np.exp(np.log(new / old).mean())
        error = share * np.log(new / old).std(ddof=1) / 2
        needed = f"{len(photons) * new.mean():.0f} photons for {len(photons) * old.mean():.0f}"
        print(f"  found half the time with {needed}: {share:.2f} ± {error:.2f}", flush=True)
        return
    gains = old / new
    worst, median, best = np.quantile(gains[: len(real)], [0.1, 0.5, 0.9])
    print(
        f"  gain for {len(real)} shapes: worst tenth under {worst:.2f}, median {median:.2f}, "
        f"best tenth over {best:.2f}; sinusoid {gains[len(real) :].mean():.2f}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}")
    parser.add_argument("--trials", type=int, default=40, help="for each shape (default 40)")
    parser.add_argument("--every", type=int, default=1, help="take only every nth shape")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=HERE.parents[1])
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for name in options.cases or CASES:
            compare(name, [Path(folder) / "scripts", HERE.parents[1] / "scripts"], options)


if __name__ == "__main__":
    main()

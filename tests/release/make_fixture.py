"""Made `survey/` and `records/`. Run it with release 0.1.0 (commit 975b160) on PYTHONPATH.

They stand for what users have on disk, so never make them again with later code.
"""

import gzip
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from astropy.io import fits

HERE = Path(__file__).parent
DATE = 1_700_000_000
SPINSIEVE = [sys.executable, "-c", "from spinsieve.cli import main; main()"]
CATALOG = """name,ra,dec,events,orbit,mjd_ref,f_min,f_max,fdot_min,harmonics
PSR A,10,-5,pulsar.txt,geocenter,55000,1,40,-1e-7,
noise,83.6,22,,,,1,40,-1e-7,1 2
"""
CONFIG = "catalog: catalog.csv\nevents: events.fits\norbit: orbit.fits\n"


def write_fits(path, name, **columns):
    table = fits.BinTableHDU.from_columns(
        [fits.Column(key, f"{v[0].size}D", array=v) for key, v in columns.items()], name=name
    )
    table.header.update(TELESCOP="GLAST", TIMESYS="TT", TIMEREF="LOCAL", TSTART=3e8)
    table.header.update(TSTOP=3e8 + 2e4, MJDREFI=51910, MJDREFF=7.428703703703703e-4)
    table.writeto(path)


def write_inputs(folder):
    """A pulsar as a list of times, and noise as raw LAT photons in a shared file."""
    rng = np.random.default_rng(1)
    time = np.sort(rng.uniform(0, 2e4, 800))
    turns = 2.3456 * (time - 1e4) - 5e-8 * (time - 1e4) ** 2 / 2
    pulsed = 2 * rng.random(800) < 1 + 0.9 * np.sin(2 * np.pi * turns)
    np.savetxt(folder / "pulsar.txt", time[pulsed], fmt="%.6f")

    sky = {"RA": rng.normal(83.6, 0.1, 400), "DEC": rng.normal(22, 0.1, 400)}
    time, energy = 3e8 + np.sort(rng.uniform(0, 2e4, 400)), rng.uniform(500, 2000, 400)
    write_fits(folder / "events.fits", "EVENTS", TIME=time, ENERGY=energy, **sky)
    time = np.arange(-120, 20_200, 60.0)
    angle = 2 * np.pi * time / 5700
    position = 6.9e6 * np.c_[np.cos(angle), 0.8 * np.sin(angle), 0.6 * np.sin(angle)]
    write_fits(folder / "orbit.fits", "SC_DATA", START=3e8 + time, SC_POSITION=position)
    (folder / "catalog.csv").write_text(CATALOG)
    (folder / "survey.yaml").write_text(CONFIG)
    for path in folder.iterdir():
        os.utime(path, (DATE, DATE))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_inputs(Path(scratch))
        for arguments in ("init init.yaml", "run aggregate --cores 1 --configfile survey.yaml"):
            subprocess.run([*SPINSIEVE, *arguments.split()], cwd=scratch, check=True)
        unwanted = shutil.ignore_patterns(".*", "logs", "*.lock")
        shutil.copytree(scratch, HERE / "survey", ignore=unwanted)
        shutil.copytree(Path(scratch, ".snakemake/metadata"), HERE / "records")
    for fit in HERE.glob("survey/results/strategies/*.json"):  # most of the fixture's size
        fit.with_suffix(".json.gz").write_bytes(gzip.compress(fit.read_bytes(), mtime=0))
        fit.unlink()

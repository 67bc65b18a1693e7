"""A small survey in a folder, run through Snakemake as a user would."""

import os
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import yaml

from spinsieve.shipped import ROOT
from spinsieve.simulate.pulsars import pulsed_times

SPINSIEVE = [sys.executable, "-c", "from spinsieve.cli import main; main()"]
STAGES = ("times.parquet", "strategy.json", "candidates.parquet")


class Folder:
    """Lists of times for a pulsar and for noise, with a box that takes no time to search."""

    def __init__(self, path, cache):
        self.path = path
        self.rows = [self.add_list("PSR A", 0.6), self.add_list("noise", 0.0)]
        self.config = {
            "catalog": "catalog.csv",
            "search": {"f_min": 2, "f_max": 3, "fdot_min": -2e-7},
            "strategy": {"cache": str(cache)},
        }

    def add_list(self, name, fraction, count=500, span=1e4):
        rng = np.random.default_rng(list(name.encode()))
        times = pulsed_times(np.sort(rng.uniform(0, span, count)), 2.3456, -1e-7, fraction, rng)
        np.savetxt(self.path / f"{name}.txt", times, fmt="%.9f")
        return {"name": name, "ra": 10, "dec": -5, "events": f"{name}.txt", "mjd_ref": 55000}

    def command(self, *arguments):
        pd.DataFrame(self.rows).to_csv(self.path / "catalog.csv", index=False)
        (self.path / "config.yaml").write_text(yaml.safe_dump(self.config))
        workflow = ["-s", ROOT / "Snakefile", "--directory", self.path, "--cores", "2"]
        config = ["--configfile", self.path / "config.yaml"]
        return [sys.executable, "-m", "snakemake", *arguments, *workflow, *config]

    def run(self, *arguments, ok=True):
        return run(self.command(*arguments), ok)

    def table(self, name="candidates"):
        return pd.read_parquet(self.path / "results" / f"{name}.parquet")

    def dates(self):
        """When each result was written."""
        results = self.path / "results"
        files = [*results.glob("sources/*/[!.]*"), *results.glob("candidates.parquet")]
        return {str(file.relative_to(results)): file.stat().st_mtime_ns for file in files}

    def remade(self, *arguments):
        """The results that a run up to the survey's tables writes."""
        before = self.dates()
        self.run("aggregate", *arguments)
        return {name for name, date in self.dates().items() if before.get(name) != date}


def run(command, ok=True, **options):
    """All that a command prints, which must hold no traceback."""
    environment = {**os.environ, **options.pop("env", {})}
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=500, env=environment, **options
    )
    output = done.stdout + done.stderr
    assert (done.returncode == 0) == ok, output
    assert "Traceback" not in output, output
    return output


def outputs(key, first=0):
    """A source's files from one stage on, and the survey's table."""
    return {f"sources/{key}/{name}" for name in STAGES[first:]} | {"candidates.parquet"}


def survivors(processes, seconds=10):
    """Those that have not ended after a while."""

    def lives(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + seconds
    while (left := list(filter(lives, processes))) and time.monotonic() < deadline:
        time.sleep(0.05)
    return left

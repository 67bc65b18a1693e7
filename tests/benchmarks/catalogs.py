"""The workflow on real catalogs: catalogs.py dry-run | egret | thousand | jobs | merge"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from problems import data_file
from spinsieve.catalog.sources import load_survey
from spinsieve.files.tables import read_metadata, read_table, write_table
from spinsieve.shipped import ROOT

SKY = {"events": "simulated/events_week*.fits", "orbit": "simulated/spacecraft.fits"}
NARROW = {"f_min": 10, "f_max": 10.002, "harmonics": [1]}
CORES = os.environ.get("CORES", "1")

EMPTY = """
rule all:
    input: expand("results/{{id}}/c", id=range({count}))
rule a:
    output: "results/{{id}}/a"
    shell: "true"
rule b:
    input: "results/{{id}}/a"
    output: "results/{{id}}/b"
    shell: "true"
rule c:
    input: "results/{{id}}/b"
    output: "results/{{id}}/c"
    shell: "true"
"""

# What the three jobs need, and the least that Snakemake adds to a script.
BARE = [
    "numpy, pyarrow.parquet, erfa, jplephem.spk",
    "numpy, pyarrow.parquet",
    "numpy, pyarrow.parquet, numba",
]


def measured(*command):
    """Output, CPU seconds with all children, wall seconds, and the peak memory of one process."""
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen([sys.executable, *command], stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        output.seek(0)
        text = output.read()
    if status:
        sys.exit(text[-3000:])
    cpu = usage.ru_utime + usage.ru_stime
    return text, cpu, time.perf_counter() - started, usage.ru_maxrss / 1024


def workflow(config, *arguments):
    Path("config.yaml").write_text(yaml.safe_dump(config))
    command = ["-m", "snakemake", *arguments, "-s", str(ROOT / "Snakefile"), "--cores", CORES]
    return measured(*command, "--configfile", "config.yaml")


def fourth_catalog(count=None):
    config = {"catalog": str(data_file("catalogs/gll_psc_v35.fit.gz")), **SKY}
    names = [source["name"] for source in load_survey(config)[1]]
    return {**config, "select": {"names": names[::7][:count]}} if count else config


def dry_run():
    config = fourth_catalog()
    workflow(fourth_catalog(100), "simulate")
    Path("empty.smk").write_text(EMPTY.format(count=7195))
    *_, empty, _ = measured("-m", "snakemake", "-s", "empty.smk", "-n", "--quiet", "rules")
    text, _, ours, memory = workflow(config, "-n")
    print(f"{text}\n{ours:.1f} s and {memory:.0f} MB; an empty workflow {empty:.1f} s")
    print(f"ratio {ours / empty:.2f}; {len(text.splitlines())} lines")


def egret():
    config = {"catalog": str(data_file("catalogs/3EG.fits")), **SKY, "search": {"harmonics": [1]}}
    workflow(config, "simulate")
    forecast = float(re.search(r"CPU-hours +(\S+)", workflow(config, "-n")[0])[1])
    print(workflow(config, "plan")[0].partition("can be searched")[2][:600])
    workflow(config)

    sources, rows = (
        pd.read_parquet(f"results/{name}.parquet") for name in ("sources", "candidates")
    )
    spent, planned = (sources[name].sum() / 3600 for name in ("cpu_seconds", "planned_cpu_seconds"))
    print(f"CPU-hours: {spent:.3g} spent, {planned:.3g} by plan, {forecast:.3g} by the dry-run")
    print(f"{sources.strategy_key.nunique()} strategies for {len(sources)} sources")
    print(f"threshold {read_metadata('results/sources.parquet')['threshold']:.1f}")
    truth = pd.read_parquet("simulated/truth.parquet")
    both = truth.merge(rows[rows.significant], "outer", "source", suffixes=("_true", ""))
    both["miss_sigma"] = (both.f - both.f_true) / both.f_error
    print(
        both[["source", "profile", "expected_power", "power", "f_true", "miss_sigma"]].to_string()
    )
    print(rows[(rows.flag != "") & (rows.log10_p_survey < 0)][["source", "f", "power", "flag"]])


def thousand():
    workflow(fourth_catalog(1000), "simulate")
    cache, costs = str(Path("strategies").resolve()), {}
    sky = {name: str(Path(path).resolve()) for name, path in SKY.items()}
    for folder, count in (("warm", 10), ("hundred", 100), ("thousand", 1000)):
        config = {**fourth_catalog(count), **sky, "search": NARROW, "strategy": {"cache": cache}}
        os.mkdir(folder)
        os.chdir(folder)
        costs[count] = workflow(config, "aggregate")[1] / count
        print(f"{count} sources: {costs[count]:.2f} CPU-seconds each", flush=True)
        os.chdir("..")
    print(f"ratio {costs[1000] / costs[100]:.2f}")


def jobs():
    """Each job as its own process with warm caches, as Snakemake starts it."""
    config = {**fourth_catalog(10), "search": NARROW}
    workflow(config, "simulate")
    workflow(config, "aggregate")
    names = config["select"]["names"]
    none = workflow(config, "aggregate", "--forcerun", "aggregate")[1]
    every = workflow({**config, "rerun": names}, "aggregate")[1]
    searching = pd.read_parquet("results/sources.parquet").cpu_seconds.mean()
    ours = (every - none) / len(names) - searching
    imports = [f"import {needed}, snakemake.script" for needed in BARE]
    bare = np.median([sum(measured("-c", line)[1] for line in imports) for _ in range(5)])
    print(f"three jobs {ours:.2f} s, bare imports {bare:.2f} s, ratio {ours / bare:.2f}")


def merge():
    """`aggregate` and the report, on 7,195 copies of noise results at the catalog's positions."""
    config = {**fourth_catalog(10), "search": NARROW, "simulate": {"pulsars": 0}}
    workflow(config, "simulate")
    workflow(config, "aggregate")
    real = [
        read_table(path) for path in sorted(Path("results/sources").glob("*/candidates.parquet"))
    ]
    roster = []
    for index, source in enumerate(load_survey(fourth_catalog())[1]):
        table, metadata = real[index % len(real)]
        table = table.set_column(0, "source", [[source["name"]] * len(table)])
        place = {name: source["photons"][name] for name in ("ra", "dec")}
        metadata["summary"] |= {"source": source["name"], **place}
        write_table(f"many/sources/{source['id']}/candidates.parquet", table, metadata)
        roster.append({"id": source["id"], "stamps": metadata["stamps"]})
    Path("merge.py").write_text(
        "from spinsieve.catalog.config import load_config\n"
        "from spinsieve.workflow.aggregation import aggregate\n"
        "from spinsieve.report.page import write_report\n"
        "files, config = ('many/candidates.parquet', 'many/sources.parquet'), load_config({})\n"
        f"roster = {roster!r}\n"
        "aggregate('many', *files, roster=roster, alpha=0.05, flags=config['flags'], stamp='')\n"
        "write_report(*files, 'many/report.html', 'many/plots', config)\n"
    )
    _, cpu, _, memory = measured("merge.py")
    size = Path("many/report.html").stat().st_size / 2**20
    print(f"{len(roster)} tables, with report: {cpu:.0f} s, {memory:.0f} MB; page {size:.1f} MB")


if __name__ == "__main__":
    chosen = {f.__name__.replace("_", "-"): f for f in (dry_run, egret, thousand, jobs, merge)}
    if len(sys.argv) != 2 or sys.argv[1] not in chosen:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        chosen[sys.argv[1]]()

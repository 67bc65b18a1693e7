"""The whole workflow: catalogs.py dry-run | egret | per-source | fourth | first-hour | merge"""

import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import chdir, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import yaml

from problems import data_file
from spinsieve.catalog.sources import load_survey
from spinsieve.files.tables import read_metadata, read_table, write_table
from spinsieve.shipped import ROOT
from spinsieve.simulate.paper_study import even_photons
from spinsieve.simulate.pulsars import PAPER_THRESHOLD

SKY = {"events": "simulated/events_week*.fits", "orbit": "simulated/spacecraft.fits"}
NARROW = {"f_min": 10, "f_max": 10.002, "harmonics": [1]}
CORES = os.environ.get("CORES", "2")
KILL_SECONDS = 300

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


def measured(*command, **variables):
    """Output, CPU seconds with all children, wall seconds, and the peak memory of one process."""
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *command], stdout=output, stderr=output, env=os.environ | variables
        )
        _, status, usage = os.wait4(process.pid, 0)
        output.seek(0)
        text = output.read()
    if status:
        sys.exit(text[-3000:])
    cpu = usage.ru_utime + usage.ru_stime
    return text, cpu, time.perf_counter() - started, usage.ru_maxrss / 1024


def command_line(*arguments, root=ROOT):
    options = ["-s", str(root / "Snakefile"), "--cores", CORES, "--configfile", "config.yaml"]
    return ["-m", "snakemake", *arguments, *options]


def workflow(config, *arguments, root=ROOT, **variables):
    Path("config.yaml").write_text(yaml.safe_dump(config))
    return measured(*command_line(*arguments, root=root), **variables)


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
    forecast = float(re.search(r"CPU-hours +([^:]+)", workflow(config, "-n")[0])[1])
    print(workflow(config, "plan")[0].partition("can be searched")[2][:600])
    workflow(config)
    print(f"{forecast:.3g} CPU-hours in all, by the dry-run")
    compare_with_truth()


def compare_with_truth():
    sources, rows = (
        pd.read_parquet(f"results/{name}.parquet") for name in ("sources", "candidates")
    )
    spent, planned = (sources[name].sum() / 3600 for name in ("cpu_seconds", "planned_cpu_seconds"))
    print(f"CPU-hours of searching: {spent:.3g} spent, {planned:.3g} by plan")
    print(f"{sources.strategy_key.nunique()} strategies for {len(sources)} sources")
    print(f"threshold {read_metadata('results/sources.parquet')['threshold']:.1f}")
    truth = pd.read_parquet("simulated/truth.parquet")
    both = truth.merge(rows[rows.significant], "outer", "source", suffixes=("_true", ""))
    spin = both.f_true + both.fdot_true * (both.epoch_mjd - both.epoch_mjd_true) * 86400
    both["ratio"], both["miss_sigma"] = (both.f / spin).round(4), ((both.f - spin) / both.f_error)
    shown = ["source", "profile", "expected_power", "power", "ratio", "miss_sigma"]
    print(both.sort_values("expected_power")[shown].round(2).to_string())
    print(f"{((rows.flag != '') & (rows.log10_p_survey < -1.3)).sum()} are flagged")


def release():
    """A folder with the code of release 0.1.0, and the environment in which it runs."""
    folder = Path(os.environ.get("SPINSIEVE_RELEASE") or "release").resolve()
    if not folder.exists():
        folder.mkdir()
        archive = subprocess.run(["git", "archive", "975b160"], cwd=ROOT, capture_output=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder, {"PYTHONPATH": str(folder / "scripts")}


def per_source(count=500):
    """All CPU time for each source of the paper's problem. The fits and kernels are cached."""
    rng, rows = np.random.default_rng(0), []
    for number in range(int(count)):
        np.savetxt(f"{number}.txt", even_photons(rng).time, fmt="%.9f")
        rows.append({"name": f"S{number}", "events": Path(f"{number}.txt").resolve()})
    catalog = pd.DataFrame(rows).assign(ra=10, dec=20, mjd_ref=55000, position_error=0)
    catalog.to_csv("catalog.csv", index=False)
    config = {"catalog": os.path.abspath("catalog.csv"), "search": {"harmonics": [1]}}
    config["strategy"] = {"cache": os.path.abspath("strategies"), "threshold": PAPER_THRESHOLD}
    few, costs = {"select": {"names": [row["name"] for row in rows[:12]]}}, {}
    ways = {"fresh": (ROOT, {"SPINSIEVE_FRESH_JOBS": "1"}), "ours": (ROOT, {})}
    if not os.environ.get("NO_RELEASE"):
        ways["release"] = release()
    for name, (root, variables) in ways.items():
        for folder, more in [(f"{name}-few", few), (name, {})][: 1 + (name != "fresh")]:
            os.mkdir(folder)
            with chdir(folder):
                _, cpu, wall, memory = workflow(config | more, root=root, **variables)
        if name != "fresh":
            costs[name] = cpu / len(rows)
            own = pd.read_parquet(f"{name}/results/sources.parquet").cpu_seconds.mean()
            times = f"{costs[name]:.3f} CPU-s a source, {costs[name] / own:.1f} times the search"
            print(f"{name}: {times}'s {own:.3f}; {wall:.0f} s, {memory:.0f} MB", flush=True)
    print(f"the release takes {costs.get('release', np.nan) / costs['ours']:.1f} times as long")
    same = [
        pd.read_parquet(path).equals(pd.read_parquet("ours" / path.relative_to("fresh-few")))
        for path in Path("fresh-few").glob("results/sources/*/*.parquet")
    ]
    print(f"{sum(same)} of {len(same)} files are those of fresh processes")


def fourth(count=None):
    """All of 4FGL over the paper's box. The run is killed once, after five minutes."""
    config = {**fourth_catalog(count and int(count)), "search": {"harmonics": [1], "sky": False}}
    config["simulate"] = {"pulsars": 24}
    os.environ["XDG_CACHE_HOME"] = os.path.abspath("cache")
    print(f"simulated in {workflow(config, 'simulate')[2]:.0f} s")
    print(workflow(config, "-n")[0].partition("Job stats")[0], flush=True)
    started, cpu, peak = time.perf_counter(), 0.0, 0.0
    for patience in (KILL_SECONDS, np.inf):
        with open("log", "a") as log:
            process = psutil.Popen([sys.executable, *command_line()], stdout=log, stderr=log)
        seconds, begun = {}, time.perf_counter()
        while process.poll() is None and time.perf_counter() - begun < patience:
            with suppress(psutil.Error):
                members = [process, *process.children(recursive=True)]
                seconds |= {each.pid: sum(each.cpu_times()[:2]) for each in members}
                peak = max(peak, sum(each.memory_info().rss for each in members) / 2**20)
            time.sleep(1)
        if process.poll() is None:
            process.kill()
            process.wait()
            done = len(list(Path("results/sources").glob("*/candidates.parquet")))
            time.sleep(1)
            print(f"killed after {done} sources; {sum(map(is_alive, members))} processes are left")
        cpu += sum(seconds.values())
    wall = time.perf_counter() - started
    print(f"{wall / 60:.1f} minutes, {cpu / 3600:.3f} CPU-hours, {peak:.0f} MB in all processes")
    print(Path("log").read_text()[-1500:])
    compare_with_truth()


def is_alive(process):
    with suppress(psutil.Error):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def first_hour():
    """The README's Crab search on a fresh install and again, and the demo, beside the release."""
    crab = ["search", data_file("crab/events.fits.gz"), "--ra", "83.6332", "--dec", "22.0145"]
    crab += ["--orbit", data_file("crab/spacecraft.fits.gz"), "--fdot-min", "-1e-9"]
    for name, (root, variables) in {"ours": (ROOT, {}), "release": release()}.items():
        walls = []
        for task, arguments in (("crab", crab), ("crab", crab), ("demo", ["run"])):
            folder = Path(f"{name}-{task}").resolve()
            folder.mkdir(exist_ok=True)
            caches = dict.fromkeys(("XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(folder / "cache"))
            with chdir(folder):
                command = "-c", "from spinsieve.cli import main; main()", *arguments
                walls.append(measured(*command, **variables, **caches)[2])
        print("{} ({}): Crab {:.1f} s, again {:.1f} s; demo {:.1f} s".format(name, root, *walls))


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
    chosen = {
        f.__name__.replace("_", "-"): f
        for f in (dry_run, egret, per_source, fourth, first_hour, merge)
    }
    if len(sys.argv) < 2 or sys.argv[1] not in chosen:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(os.environ.get("KEEP_IN") or scratch)
        chosen[sys.argv[1]](*sys.argv[2:])

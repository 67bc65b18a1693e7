"""Broken files, bad settings and killed runs."""

import signal
import subprocess
import time

import psutil
import pytest

from eventfiles import RAW, TIMES, table, write
from spinsieve.files.tables import read_metadata
from surveys import survivors


def test_broken_files_stop_only_their_own_sources(finished):
    (finished.path / "noise.txt").write_text("1.5\n2.5\nabc\n4.5\n")
    finished.rows += [{**finished.rows[0], "name": "gone", "events": "gone.fits"}]
    finished.rows += [finished.add_list("late", 0.0)]
    failures = finished.run("aggregate", ok=False).partition("These jobs failed:")[2]
    assert "noise (preprocess): noise.txt" in failures
    assert "gone (preprocess): gone.fits" in failures
    assert (finished.path / "results/sources/late/candidates.parquet").exists()
    assert not (finished.path / "results/candidates.parquet").exists()

    assert "PARTIAL: 1 detection" in finished.run("partial")
    assert set(finished.table("partial_candidates").source) == {"PSR A", "late"}
    metadata = read_metadata(finished.path / "results/partial_candidates.parquet")
    assert (metadata["partial"], metadata["missing"]) == (True, ["noise", "gone"])

    del finished.rows[1:3]
    assert "1 detection(s) in 2" in finished.run("aggregate")
    assert not list(finished.path.glob("results/partial*"))


def test_all_faults_are_told_together_before_any_job(folder):
    folder.config["search"]["fmax"] = 4
    folder.rows[1]["dec"] = 95
    output = folder.run(ok=False)
    assert "'f_max'" in output
    assert "(noise)" in output
    assert not (folder.path / "logs").exists()


@pytest.mark.parametrize(
    "log",
    ["sources/noise/preprocess", "sources/noise/strategy", "sources/noise/search", "aggregate"],
)
def test_a_run_killed_in_any_stage_ends_as_a_clean_one(finished, original, log):
    command = finished.command("aggregate", "--config", "rerun=noise")
    started = finished.path / "logs" / f"{log}.log"
    started.unlink()
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as process:
        while not started.exists() and process.poll() is None:
            time.sleep(0.005)
        jobs = psutil.Process(process.pid).children(True)
        process.kill()
    assert process.returncode == -signal.SIGKILL
    assert jobs
    assert not survivors(jobs)
    finished.run("aggregate")
    assert finished.table().equals(original.table())


def test_a_broken_shared_file_leaves_no_stale_tables(finished):
    columns = dict.fromkeys(("RA", "DEC", "ENERGY"), 0 * TIMES + 1)
    events = table("EVENTS", RAW | {"TELESCOP": "GLAST"}, TIME=TIMES, **columns)
    week = write(finished.path / "week.fits", events)
    week.write_bytes(week.read_bytes()[:9000])
    finished.config["events"] = "week.fits"
    finished.rows[1]["events"] = ""
    assert "a shared file: week.fits" in finished.run("aggregate", ok=False)
    assert not (finished.path / "results/candidates.parquet").exists()

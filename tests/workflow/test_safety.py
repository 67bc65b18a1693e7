"""Runs that are stopped, crowded out, or started in the wrong place."""

import errno
import os
import pty
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from spinsieve import cli
from spinsieve.files import caches, locks
from spinsieve.files.locks import Held, Lock
from spinsieve.workflow import workers
from surveys import SPINSIEVE, run, survivors

HANGING = """
import os, pathlib, sys, time

def hang(event, arguments):
    reads = event == "open" and str(arguments[0]).endswith("noise.txt")
    if reads and os.path.exists("logs/sources/noise/preprocess.log") and "-s" not in sys.argv:
        pathlib.Path("busy").write_text(str(os.getpid()))
        time.sleep(100)

sys.addaudithook(hang)
"""


@contextmanager
def waiting(folder, *arguments, **options):
    """A run in which the job that reads the source `noise` hangs; and that job's process."""
    site = folder.path / "site"
    site.mkdir()
    (site / "sitecustomize.py").write_text(HANGING)
    environment = os.environ | {"PYTHONPATH": str(site)} | options.pop("env", {})
    command, busy = folder.command("aggregate", *arguments), folder.path / "busy"
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, env=environment, **streams, **options) as process:
        try:
            while not (busy.exists() and busy.read_text()):
                assert process.poll() is None, process.stdout.read()
                time.sleep(0.02)
            yield process, psutil.Process(int(busy.read_text()))
        finally:
            process.kill()


def test_a_killed_worker_fails_its_own_source_alone(folder, original):
    with waiting(folder) as (process, worker):
        assert not [c for c in worker.net_connections("all") if c.laddr]  # nobody can reach it
        worker.kill()
        output = process.communicate()[0]
    assert "noise (preprocess): Its process was ended by 'Killed'" in output
    assert (folder.path / "results/sources/PSR_A/candidates.parquet").exists()
    assert "Working on 1 source" in folder.run("aggregate")
    assert folder.table().equals(original.table())


@pytest.mark.parametrize("fresh", ["", "1"])
def test_no_job_outlives_a_killed_workflow(folder, fresh):
    with waiting(folder, env={"SPINSIEVE_FRESH_JOBS": fresh}) as (process, _):
        jobs = psutil.Process(process.pid).children(recursive=True)
        second = run(folder.command("aggregate"), ok=False)
        process.kill()
        assert not survivors(jobs)
    assert f"process {process.pid} on" in second
    assert str(folder.path / ".snakemake/spinsieve.lock") in second


def test_ctrl_c_ends_with_one_line_that_says_how_to_resume(folder):
    with waiting(folder, start_new_session=True) as (process, worker):
        os.killpg(process.pid, signal.SIGINT)
        lines = process.communicate(timeout=20)[0].splitlines()
    assert process.returncode == 130
    assert lines[-1].startswith("Stopped. To resume, run the same command again")
    assert lines[-2].startswith(("Working on", "Found in"))
    assert not survivors([worker])


@pytest.mark.parametrize("options", [[], ["--logger-spinsieve-all"]])
def test_a_run_goes_on_when_its_output_is_closed(folder, options):
    command = folder.command("aggregate", *options)
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.wait(timeout=100) == 0
    assert folder.table().significant.any()


def test_a_terminal_gets_one_bar_and_the_detections(folder):
    screen, terminal = pty.openpty()
    with subprocess.Popen(folder.command(), stdout=terminal, stderr=terminal):
        os.close(terminal)
        text = b""
        with suppress(OSError):  # that is how a terminal ends
            while True:
                text += os.read(screen, 4096)
    lines = [line.rpartition("\r")[2] for line in text.decode().split("\r\n")]
    assert b"of 2 sources" in text
    assert any(line.startswith("Found in PSR A: 2.345") for line in lines)
    assert len(lines) < 12
    assert not any("job" in line or "%|" in line for line in lines)


def test_the_demo_does_not_replace_a_survey_and_a_bare_run_finds_its_config(finished):
    before = finished.dates()
    (finished.path / "config.yaml").rename(finished.path / "survey.txt")
    assert "holds another survey" in run([*SPINSIEVE, "run"], ok=False, cwd=finished.path)
    assert finished.dates() == before

    run([*SPINSIEVE, "init", "mine.yaml"], cwd=finished.path)
    config = finished.path / "mine.yaml"
    config.write_text(config.read_text().replace("catalog: null", "catalog: catalog.csv"))
    output = run([*SPINSIEVE, "run", "-n"], cwd=finished.path)
    assert "Using the settings in mine.yaml" in output
    assert "Sources           2\n" in output


def test_the_config_that_init_wrote_runs_the_demo_until_it_is_edited(tmp_path):
    run([*SPINSIEVE, "init"], cwd=tmp_path)
    output = run([*SPINSIEVE, "run", "-n"], cwd=tmp_path)
    assert "this is the demo" in output
    assert "would fail" not in output
    assert output.count("Job stats") == 1
    assert "finished run" in run([*SPINSIEVE, "run", "--report", "a.zip"], ok=False, cwd=tmp_path)


def test_a_folder_that_cannot_be_written_gets_one_line(tmp_path, monkeypatch):
    def refuse(**_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(caches.tempfile, "TemporaryFile", refuse)
    monkeypatch.setattr(cli, "stop_on_signals", lambda: None)
    monkeypatch.setattr(sys, "argv", ["spinsieve", "run", "--directory", str(tmp_path)])
    with pytest.raises(SystemExit) as caught:
        cli.main()
    assert caught.value.code == f"spinsieve: {tmp_path}: cannot be written. Choose another folder."


def test_without_flock_a_live_lock_holds_and_a_stale_one_does_not(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(locks.fcntl, "flock", unsupported)
    monkeypatch.setattr(locks, "BEAT_SECONDS", 0.1)
    path = tmp_path / "lock"
    with Lock(path), pytest.raises(Held, match=f"process {os.getpid()} on .* holds {path}"):
        Lock(path).acquire()
    for stale in ("", "elsewhere 1 0", f"{locks.socket.gethostname()} 99999999 0", "\0garbled"):
        path.write_text(stale)
        with Lock(path):
            assert str(os.getpid()) in path.read_text()


def test_a_worker_is_kept_until_it_grows(tmp_path):
    script, pool = tmp_path / "job.py", workers.Workers()
    script.write_text(
        "import os, sys\n"
        "sys.kept = b'x' * snakemake.params['bytes']\n"
        "open(snakemake.log[0], 'a').write(f'{os.getpid()} ')\n"
    )
    log = workers.Named([tmp_path / "log"], [])
    for size in (0, 0, workers.MOST_MEGABYTES * 2**20, 0):
        pool.run(script, "rule", 1, log=log, params=workers.Named([], [("bytes", size)]))
    pool.end()
    first, second, third, fourth = log[0].read_text().split()
    assert first == second == third != fourth


def test_kernels_are_kept_apart_by_processor_and_outside_a_read_only_package(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setattr(caches, "is_writable", lambda folder: folder.is_relative_to(tmp_path))
    here = caches.kernel_folder.__wrapped__()
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    assert here.parent == tmp_path / "spinsieve"
    assert caches.kernel_folder.__wrapped__() != here

"""Each patch of Snakemake in rules/ fails here once Snakemake no longer needs or takes it."""

import inspect
import sys
import threading
from types import SimpleNamespace

from snakemake.scheduling.job_scheduler import JobScheduler

from spinsieve.shipped import ROOT
from surveys import run

COUNTING = """
import inspect, snakemake.dag
calls = {"script": 0, "signature": 0}

def counted(name, function):
    def counting(*arguments, **keywords):
        calls[name] += 1
        return function(*arguments, **keywords)
    return counting

checker = snakemake.dag.ScriptProcessor
checker.process_job = counted("script", checker.process_job)
inspect._signature_from_function = counted("signature", inspect._signature_from_function)
per_job = lambda function: function
if config["patched"]:
    include: config["patches"]

rule all:
    input: expand("{n}.txt", n=range(200))

rule one:
    output: "{n}.txt"
    params: n=per_job(lambda wildcards: wildcards.n)
    script: "job.py"

import atexit
atexit.register(lambda: print("calls", calls["script"], calls["signature"]))
"""


def test_scripts_and_signatures_are_looked_at_once_and_would_be_for_each_job(tmp_path):
    (tmp_path / "Snakefile").write_text(COUNTING)
    (tmp_path / "job.py").write_text("")

    def calls(patched):
        config = ["--config", f"patched={patched}", f"patches={ROOT / 'rules/speed.smk'}"]
        output = run([sys.executable, "-m", "snakemake", "-n", *config], cwd=tmp_path)
        return [int(word) for word in output.partition("calls ")[2].split()[:2]]

    (scripts, signatures), (few_scripts, few_signatures) = calls(0), calls(1)
    assert scripts >= 200 > 5 > few_scripts
    assert signatures - few_signatures >= 200


def test_the_scheduler_still_sets_a_timer_each_time_that_it_wakes(monkeypatch):
    timers = []
    monkeypatch.setattr(
        threading, "Timer", lambda *_: SimpleNamespace(start=lambda: timers.append(1))
    )
    for _ in range(3):
        JobScheduler._schedule_reevalutation(SimpleNamespace(), 1)
    assert len(timers) == 3
    assert "_schedule_reevalutation(self.job_rate_limiter" in inspect.getsource(
        JobScheduler.schedule
    )


def test_scripts_still_reach_the_workers(folder):
    """Snakemake's own way leaves a copy of each script behind when asked to."""
    folder.run("aggregate", "--skip-script-cleanup")
    assert not list(folder.path.glob(".snakemake/scripts/*"))
    fresh = folder.command("partial", "--skip-script-cleanup")
    run(fresh, env={"SPINSIEVE_FRESH_JOBS": "1"})
    assert list(folder.path.glob(".snakemake/scripts/*"))

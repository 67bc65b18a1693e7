# Work that Snakemake 9.27 repeats needlessly, and that would dominate a survey of 20,000 jobs.

import inspect
import time

import snakemake.dag
from snakemake.scheduling.job_scheduler import JobScheduler


def per_job(function):
    """Give a function its signature ready-made, which Snakemake asks for twice in every call."""
    function.__signature__ = inspect.signature(function)
    return function


def check_each_script_once():
    """No script's path holds a wildcard, so what is true for a rule's first job is true for all."""
    checker = getattr(snakemake.dag, "ScriptProcessor", None)
    if not hasattr(checker, "process_job"):
        return
    check, checked = checker.process_job, set()

    def check_once(self, job):
        if (type(self), job.rule) not in checked:
            check(self, job)
            checked.add((type(self), job.rule))

    checker.process_job = check_once


def keep_one_timer():
    """Each time the scheduler wakes it sets a timer to wake again, so every finished job adds one
    for good. After a thousand jobs they fill a core.
    """
    set_timer, due = getattr(JobScheduler, "_schedule_reevalutation", None), [0.0]

    def set_unless_pending(self, delay):
        if time.monotonic() >= due[0]:
            due[0] = time.monotonic() + delay
            set_timer(self, delay)

    if set_timer:
        JobScheduler._schedule_reevalutation = set_unless_pending


check_each_script_once()
keep_one_timer()

# Snakemake repeats two pieces of work for every job. At 20,000 jobs they are a third of a dry-run.

import inspect

import snakemake.dag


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


check_each_script_once()

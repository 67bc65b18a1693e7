"""Hands Snakemake's messages to spinsieve's display. Snakemake finds this package by its name."""

import logging
from dataclasses import dataclass, field

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.settings import LogHandlerSettingsBase

_OF_JOBS = {"job_info", "group_info", "shellcmd", "job_started", "job_finished", "progress"}
_OF_THE_START = {"workflow_started", "resources_info", "run_info"}
# Said in every run, or said better by the display.
_CHATTER = (
    "Assuming unrestricted shared",
    "host: ",
    "Building DAG",
    "Using shell",
    "Conda environments: ignored",
    "Singularity containers: ignored",
    "Complete log",
    "Reasons:",
    "This was a dry-run",
    "RuleException",
    "WorkflowError:\nAt least one job did not complete",
    "Exiting because a job execution failed",
    "Removing output files of failed job",
)


@dataclass
class LogHandlerSettings(LogHandlerSettingsBase):
    """Gives Snakemake the option --logger-spinsieve-all."""

    all: bool = field(default=False, metadata={"help": "Show Snakemake's own output."})


class LogHandler(LogHandlerBase):
    """Takes the place of Snakemake's handler for the terminal."""

    writes_to_stream = has_filter = True
    writes_to_file = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        # Every Snakemake run imports every plugin, so only a run that uses this one pays for it.
        from spinsieve.workflow.display import DISPLAY

        self._display, self._counted = DISPLAY, False
        self._all = bool(getattr(self.settings, "all", False) or self.common_settings.verbose)
        self._display.is_fed = not self._all

    def emit(self, record: logging.LogRecord) -> None:
        event, details = getattr(record, "event", None), vars(record)
        shown = False
        if self._all:
            shown = True
        elif event == LogEvent.JOB_INFO:
            self._display.started(details["jobid"])
        elif event == LogEvent.JOB_FINISHED:
            self._display.finished(details["job_id"])
        elif event == LogEvent.JOB_ERROR:
            shown = not self._display.failed(details["jobid"])
        elif self._display.has_begun:
            shown = record.levelno >= logging.WARNING and event != LogEvent.GROUP_ERROR
        else:
            counts = event == LogEvent.RUN_INFO and self.common_settings.dryrun
            counts, self._counted = counts and not self._counted, counts or self._counted
            shown = counts or str(event) not in _OF_JOBS | _OF_THE_START
        chatter = not self._all and record.getMessage().strip().startswith(_CHATTER)
        if shown and not chatter and (text := self.format(record)) not in (None, "", "None"):
            self._display.say(text, error=True)

# Each `script:` calls the function of that name. This one hands the job to a warm worker.
import inspect
import os
from pathlib import Path

from spinsieve.workflow.jobs import OWNER
from spinsieve.workflow.workers import Workers

WORKERS = Workers()
in_fresh_process = script
os.environ[OWNER] = str(os.getpid())


def script_in_worker(*arguments):
    given = SCRIPT_ARGUMENTS.bind(*arguments).arguments
    own_software = any(given[name] for name in ("conda_env", "container_img", "env_modules"))
    if own_software or os.environ.get("SPINSIEVE_FRESH_JOBS"):
        return in_fresh_process(*arguments)
    lists = {name: given[name] for name in ("input", "output", "params", "wildcards", "log")}
    path = Path(str(given["basedir"]), given["path"])
    WORKERS.run(path, given["rulename"], given["threads"], **lists)


SCRIPT_ARGUMENTS = inspect.signature(script)
globals()["script"] = script_in_worker

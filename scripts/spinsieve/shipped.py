"""Where the workflow's own files are: the Snakefile, config/ and resources/."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_IN_WHEEL = _PACKAGE / "workflow_files"

ROOT = _IN_WHEEL if (_IN_WHEEL / "Snakefile").is_file() else _PACKAGE.parents[1]

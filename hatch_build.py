"""Puts the workflow into a wheel, as a folder within the package."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

WORKFLOW = ("Snakefile", "config", "envs", "profiles", "resources", "rules", "scripts/*.py")


class AddWorkflow(BuildHookInterface):
    """A table in pyproject.toml cannot send scripts/ one way and scripts/spinsieve/ another."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """An editable install runs the checkout's own files, and gets no copies."""
        if version == "editable":
            return
        root = Path(self.root)
        for path in sorted(path for pattern in WORKFLOW for path in root.glob(pattern)):
            build_data["force_include"][str(path)] = (
                f"spinsieve/workflow_files/{path.relative_to(root)}"
            )

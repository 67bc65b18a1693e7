import atexit
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


# The user's own cache of strategies is neither read nor written. All tests of a run share this one.
if "PYTEST_XDIST_WORKER" not in os.environ:
    os.environ["XDG_CACHE_HOME"] = tempfile.mkdtemp(prefix="spinsieve-tests-")
    atexit.register(shutil.rmtree, os.environ["XDG_CACHE_HOME"], ignore_errors=True)


def refuse_the_network(event, arguments):
    """Only the browser test talks to anything, and only to its driver on this machine."""
    if event == "socket.connect" and arguments[0].family != socket.AF_UNIX:
        assert arguments[1][0] in ("127.0.0.1", "::1", "localhost"), "the network was tried"


sys.addaudithook(refuse_the_network)


@pytest.fixture(scope="session")
def data_dir():
    """Public photons and catalogs with known answers."""
    if not os.environ.get("SPINSIEVE_TEST_DATA"):
        pytest.skip("SPINSIEVE_TEST_DATA is not set")
    return Path(os.environ["SPINSIEVE_TEST_DATA"]).resolve()


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    """A folder into which a wheel of this checkout is unpacked, as pip would."""
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(folder)]
    subprocess.run(build, cwd=Path(__file__).parents[1], check=True, capture_output=True)
    shutil.unpack_archive(next(folder.glob("*.whl")), folder / "site", "zip")
    return folder / "site"

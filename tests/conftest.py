import os
import socket
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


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

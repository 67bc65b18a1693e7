import shutil

import pytest

from surveys import Folder


@pytest.fixture(scope="session")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("strategies")


@pytest.fixture
def folder(tmp_path, cache):
    return Folder(tmp_path, cache)


@pytest.fixture(scope="session")
def original(tmp_path_factory, cache):
    first = Folder(tmp_path_factory.mktemp("finished"), cache)
    first.run("aggregate")
    return first


@pytest.fixture
def finished(folder, original):
    """A copy of a survey that has run."""
    shutil.copytree(original.path, folder.path, dirs_exist_ok=True)
    return folder

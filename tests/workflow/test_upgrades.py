"""Today's results, as a later release with other versions, defaults and keys would see them."""

import copy
from dataclasses import replace

import pytest

from spinsieve.workflow import earlier, upgrade
from spinsieve.workflow import survey as workflow
from spinsieve.workflow.method import VERSIONS, current_method


@pytest.fixture
def later(finished, monkeypatch):
    """Finds the earlier results after a change of release, where the rows then have `box`."""
    monkeypatch.chdir(finished.path)

    def find(versions=(), defaults=(), box=()):
        today = current_method()
        method = replace(
            today, versions=VERSIONS | dict(versions), defaults=today.defaults | dict(defaults)
        )
        monkeypatch.setattr(earlier, "current_method", lambda: method)
        monkeypatch.setattr(workflow, "VERSIONS", method.versions)
        survey = workflow.Survey(copy.deepcopy(finished.config))
        for source in survey.sources.values():
            source["box"] |= dict(defaults) | dict(box)
        found = earlier.find_earlier(survey, survey.sources)
        return found, upgrade.notice(survey, found)

    return find


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"versions": {"search": 99}}, "a new method in search\n"),
        ({"defaults": {"harmonics": [1, 2, 3]}}, "a new default for harmonics\n"),
        ({"defaults": {"novel": None}}, "new settings\n"),
        # The config has f_max at 3 already, so for it this default changes nothing.
        ({"versions": {"strategy": 99}, "defaults": {"f_max": 3.0}}, "a new method in strategy\n"),
    ],
)
def test_a_change_of_release_is_recognised_and_named(later, change, reason):
    found, notice = later(**change)
    assert list(found) == ["PSR_A", "noise"]
    assert reason in notice


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"versions": {"aggregate": 99}},
        {"versions": {"search": 99}, "box": {"f_max": 2.5}},
        {"defaults": {"harmonics": [1, 2, 3]}, "box": {"harmonics": [1]}},
        {"defaults": {"novel": None}, "box": {"novel": 1.0}},
    ],
)
def test_current_results_and_those_for_other_settings_are_not_earlier(later, change):
    assert later(**change) == ({}, "")


def test_a_resumed_run_leaves_what_was_kept(later, finished):
    found, _ = later(versions={"search": 99})
    upgrade.keep(found)
    for name in ("sources/noise/times.parquet", "sources.parquet"):
        path = finished.path / "results" / name
        old = path.read_bytes()
        path.unlink()
        path.write_text("of the new method")
        upgrade.keep(found)
        (kept,) = finished.path.glob(f"results/earlier/*/{name}")
        assert kept.read_bytes() == old

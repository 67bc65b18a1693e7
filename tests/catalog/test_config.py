"""The config: defaults, the overlay, and what a user is told about a mistake."""

import codecs
import json

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spinsieve.catalog.config import load_config, read_config_file, schema
from spinsieve.catalog.values import shipped_config
from spinsieve.errors import InputError
from spinsieve.shipped import ROOT

SAMPLE = "# Sondé\nalpha: 0.01\nselect:\n  names: [Géminga]\nsearch:\n  fdot_min: -1e-10\n"


def keys(tree):
    return {k: keys(v) if isinstance(v, dict) else None for k, v in tree.items()}


def schema_keys(rule):
    return {k: schema_keys(v) if "properties" in v else None for k, v in rule["properties"].items()}


def test_the_defaults_and_the_schema_agree():
    defaults = shipped_config("config.yaml")
    jsonschema.validate(defaults, schema())
    assert keys(defaults) == schema_keys(schema())


def test_the_reference_names_every_key():
    page = (ROOT / "docs" / "config.md").read_text(encoding="utf-8")
    for key, section in keys(shipped_config("config.yaml")).items():
        assert all(f"`{name}`" in page for name in [key, *(section or ())])


def test_an_overlay_changes_only_its_keys_and_leaves_no_trace():
    before = load_config({})
    config = load_config({"search": {"f_max": 10}, "photons": None})
    assert config == before | {"search": before["search"] | {"f_max": 10}}
    config["flags"]["frequencies"].append(3)
    assert load_config({}) == before


@pytest.mark.parametrize(
    ("section", "key", "written", "meant"),
    [
        ("search", "fdot_min", "-1e-10", -1e-10),
        ("search", "f_max", "10", 10.0),
        ("search", "harmonics", ["1", "3"], [1, 3]),
        ("search", "harmonics", "1, 3", [1, 3]),
        ("search", "harmonics", 2, [2]),
        ("search", "harmonics", " Sum", "sum"),
        ("search", "harmonics", ["sum"], "sum"),
        ("search", "harmonics", None, "sum"),
        ("search", "sky", "false", False),
        ("search", "threads", "4.0", 4),
        ("strategy", "lambda", "null", None),
        ("photons", "mu", 3.6, [3.6]),
        ("photons", "time_format", "MJD", "mjd"),
        ("photons", "weights", "none", "none"),
        ("select", "names", "CTA 102", ["CTA 102"]),
        ("select", "names", [1234], ["1234"]),
        ("flags", "frequencies", ["50", ["59.9", 60.1]], [50.0, [59.9, 60.1]]),
    ],
)
def test_values_take_the_type_of_their_key(section, key, written, meant):
    assert repr(load_config({section: {key: written}})[section][key]) == repr(meant)


@pytest.mark.parametrize(
    ("user", "message"),
    [
        ({"serach": {}}, "Did you mean 'search'"),
        ({"search": {"fmax": 3}}, "Did you mean 'f_max'"),
        ({"f_max": 3}, "'f_max', under 'search'"),
        ({"search.f_max": 3}, "'f_max', under 'search'"),
        ({"search": {"alpha": 0.1}}, "'alpha', at the top level"),
        ({"search": 5}, "is a section"),
        ({"search": {"f_min": 50}}, r"f_min \(50\) is above f_max \(40\). Swap"),
        ({"search": {"fdot_min": 1e-10}}, "did you mean -1e-10"),
        ({"search": {"fdot_min": 0, "fdot_max": -1e-10}}, "more negative"),
        ({"search": {"f_max": 2e4}}, "limit of 10,000"),
        ({"search": {"harmonics": [1, 33]}}, "limit of 32"),
        ({"search": {"harmonics": "all"}}, "or sum"),
        ({"search": {"harmonics": [1, "sum"]}}, "or sum"),
        ({"search": {"harmonics": [1.5]}}, "whole number"),
        ({"search": {"f_max": float("nan")}}, "not a number"),
        ({"search": {"f_max": True}}, "must be a number"),
        ({"search": {"braking_min": 2}}, "Give both"),
        ({"search": {"braking_min": 2, "fddot_max": 0}}, "Keep one"),
        ({"strategy": {"method": "paper"}}, "Give strategy.lambda"),
        ({"strategy": {"method": "best"}}, "one of: default, paper"),
        ({"flags": {"frequencies": [[2, 1]]}}, "reversed"),
        ({"alpha": 5}, "must be below 1"),
    ],
)
def test_a_mistake_gets_its_likely_fix(user, message):
    with pytest.raises(InputError, match=message):
        load_config(user)


def test_an_unreadable_value_causes_no_second_fault():
    with pytest.raises(InputError, match=r"^config search\.f_max: 'lots' is not a number"):
        load_config({"search": {"f_min": 100, "f_max": "lots"}})


def test_globs_and_lists_are_expanded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("w2.fits", "w1.fits", "x[1].fits"):
        (tmp_path / name).touch()
    (tmp_path / "list.txt").write_text("# Weeks\r\nw2.fits\r\n\r\nlater.fits\r\n")
    config = load_config({"events": ["w*.fits", "x[1].fits", "@list.txt"], "orbit": "Geocenter"})
    assert config["events"] == ["later.fits", "w1.fits", "w2.fits", "x[1].fits"]
    assert config["orbit"] == "geocenter"


@pytest.mark.parametrize(
    "content",
    [
        SAMPLE.encode(),
        codecs.BOM_UTF8 + SAMPLE.encode(),
        SAMPLE.replace("\n", "\r\n").encode("utf-16"),
        SAMPLE.encode("cp1252"),
        SAMPLE.replace("  ", "\t").encode(),
        SAMPLE.replace(": ", ":\xa0").encode(),
        json.dumps(
            {"alpha": 0.01, "select": {"names": ["Géminga"]}, "search": {"fdot_min": -1e-10}}
        ).encode(),
    ],
)
def test_a_file_is_read_in_any_usual_form(tmp_path, content):
    (tmp_path / "c.yaml").write_bytes(content)
    config = load_config(read_config_file(tmp_path / "c.yaml"))
    found = config["alpha"], config["select"]["names"], config["search"]["fdot_min"]
    assert found == (0.01, ["Géminga"], -1e-10)


def test_the_shipped_file_read_as_a_users_changes_nothing():
    assert load_config(read_config_file(ROOT / "config" / "config.yaml")) == load_config({})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SAMPLE + "search:\n  f_max: 3\n", "line 7.*'search' is given twice"),
        (SAMPLE + "\tf_max: 3\n", r"line 7.*\\t"),
        ("name,ra,dec\n", "holds no settings"),
    ],
)
def test_a_broken_file_is_named(tmp_path, text, message):
    (tmp_path / "c.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=rf"c\.yaml.*{message}"):
        read_config_file(tmp_path / "c.yaml")


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text("01e.,- an", max_size=6)
VALUES = st.recursive(SCALARS, lambda v: st.lists(v, max_size=3) | st.dictionaries(SCALARS, v))
PLACES = [(s, k) for s, section in schema_keys(schema()).items() for k in section or [None]]


@settings(derandomize=True, database=None, deadline=None, max_examples=150)
@given(st.sampled_from(PLACES), VALUES)
def test_any_value_is_refused_or_made_valid(place, value):
    section, key = place
    try:
        config = load_config({section: {key: value} if key else value})
    except InputError as error:
        assert section in str(error)  # noqa: PT017
    else:
        jsonschema.validate(config, schema(), cls=jsonschema.Draft202012Validator)

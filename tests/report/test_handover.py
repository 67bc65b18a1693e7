"""What leaves the survey: ephemerides that PINT folds, and a page that a browser opens."""

import json
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

from eventfiles import offline_pint, pint_toas, read
from searching import search
from spinsieve.catalog.box import SearchBox
from spinsieve.report import noise
from spinsieve.survey.ephemeris import ephemeris
from surveys import Folder

HOSTILE = "<b>=1+1</b>"


@pytest.mark.filterwarnings("ignore")
def test_pint_folds_the_ephemeris_to_our_h(tmp_path):
    from astropy.io import fits
    from pint.eventstats import hmw
    from pint.models import get_model

    path = tmp_path / "early.fits"
    with fits.open(next(offline_pint().glob("J0030*GEO*.fits"))) as file:
        file["EVENTS"].data = file["EVENTS"].data[np.argsort(file["EVENTS"].data["TIME"])[:1200]]
        file.writeto(path)
    # From 2 arcseconds off, so that the fitted position matters.
    photons = read(path, ra=7.6148, dec=4.8612, weights="PSRJ0030+0451")
    box = SearchBox(205.530698, 205.5307, -1e-15, 0, position_error=(0.001, 0.001, 0))
    row = replace(search(photons, box)[1][0], source="PSR J0030+0451")
    (tmp_path / "a.par").write_text(ephemeris(row, photons))

    turns = get_model(tmp_path / "a.par").phase(pint_toas(path), abs_phase=False).frac.value
    assert row.h_test > 500
    assert hmw(turns.astype(float), photons.weights[0]) == pytest.approx(row.h_test, rel=0.01)


def test_the_expected_best_of_noise_allows_for_pruning():
    whole = noise.chance_above(1e9, {"power": [1], "kept": [1]})
    halved = noise.chance_above(1e9, {"power": [1], "kept": [0.5]})
    at = np.searchsorted(noise.SURPRISE, -0.001)
    assert [whole[at], halved[at]] == pytest.approx([1 - np.exp(-1), 1 - np.exp(-0.5)], abs=0.01)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = Folder(tmp_path_factory.mktemp("report"), "strategies")
    folder.rows[0]["name"] = HOSTILE
    folder.rows.append({**folder.add_list("few", 0, count=4), "name": "=2+2"})
    folder.config["report"] = {"candidates": ["noise:2"]}
    folder.run()
    folder.run("--report", folder.path / "snakemake.html")
    return folder.path / "results"


@pytest.fixture
def browser():
    paths = [shutil.which(name) for name in ("chromium", "chromedriver")]
    if not all(paths):
        pytest.skip("chromium and chromedriver are not installed")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = paths[0]
    quiet = ["disable-background-networking", "disable-component-update", "disable-sync"]
    for flag in ["headless", "disable-gpu", "disable-quic", "no-first-run", *quiet]:
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(paths[1])) as driver:
        yield driver


def test_the_page_sorts_and_filters_offline(results, browser):
    def names():
        rows = browser.find_elements("css selector", "#table tbody tr")
        return [row.find_element("css selector", ":first-child").text for row in rows]

    browser.get((results / "report.html").as_uri())
    assert sorted(names()) == [HOSTILE, "=2+2", "noise"]
    assert not browser.find_elements("xpath", "//b[text()='=1+1']")
    assert len(browser.find_elements("css selector", ".card img")) == 2

    photons = browser.find_element("xpath", "//table[@id='table']//th[contains(., 'Photons')]")
    photons.click()
    once = names()
    photons.click()
    assert {once.index("=2+2"), names().index("=2+2")} == {0, 2}
    browser.find_element("id", "filter").send_keys("NOI")
    assert names() == ["noise"]

    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    asked = [
        e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent"
    ]
    assert any(url.startswith("file:") for url in asked)
    assert not [url for url in asked if url.startswith(("http", "ws", "ftp"))]


def test_names_stay_text_in_the_exports(results):
    text = (results / "sources.csv").read_text(encoding="utf-8")
    assert f'"{HOSTILE}"' in text
    assert '"\'=2+2"' in text
    assert [path.name for path in (results / "par").glob("*.par")] == ["_b_1+1_b_.par"]
    assert (results.parent / "snakemake.html").stat().st_size > 0

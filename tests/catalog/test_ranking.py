"""The chances that sources are pulsars, and their use in a selection."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

from spinsieve.catalog.columns import KNOWN
from spinsieve.catalog.formats import read_user_table
from spinsieve.catalog.ranking import chances_of, modelled_chances
from spinsieve.catalog.sources import load_survey
from spinsieve.errors import InputError
from spinsieve.files.tables import read_table
from spinsieve.survey.ranking import rank_catalog
from surveys import SPINSIEVE, run

INDEXES = np.array([2.6, 2.2, 1.8])  # of young pulsars, millisecond ones and blazars
SCATTER = 0.15


@pytest.fixture
def sky():
    """Only the index tells the classes apart. Every third source is unassociated."""
    rng, count = np.random.default_rng(0), 900
    kinds = rng.integers(3, size=count)
    columns = {
        "name": [f"S{n}" for n in range(count)],
        "ra": 10,
        "dec": 20,
        "CLASS1": np.where(np.arange(count) % 3, np.array(["PSR", "msp", "bll"])[kinds], ""),
        "PL_Index": rng.normal(INDEXES[kinds], SCATTER),
        "Energy_Flux100": rng.uniform(1e-12, 1e-10, count),
    }
    others = ("Signif_Avg", "LP_SigCurv", "Variability_Index", "GLAT")
    return pd.DataFrame(columns | {name: rng.uniform(4, 30, count) for name in others})


@pytest.fixture
def saved(tmp_path):
    def save(rows, **options):
        rows.to_csv(tmp_path / "catalog.csv", index=False, **options)
        return tmp_path / "catalog.csv"

    return save


def selected(path, where):
    config = {"catalog": str(path), "select": {"where": where}}
    return {source["name"] for source in load_survey(config, require_events=False)[1]}


def test_the_model_gives_the_chances_of_bayes_rule(sky, saved):
    exact = softmax(-0.5 * (np.subtract.outer(sky.PL_Index.values, INDEXES) / SCATTER) ** 2, axis=1)
    chances = modelled_chances(read_user_table(saved(sky), KNOWN))
    # 22 parameters for each class, from 480 sources, at a variance p (1 - p) of about 0.07.
    assert np.std(chances - exact[:, :2]) < 2 * np.sqrt(22 / 480 * 0.07)


def test_no_source_is_scored_by_its_own_class_or_its_spectral_form(sky, saved):
    before = chances_of(read_user_table(saved(sky), KNOWN))
    row = sky.PL_Index.where(sky.CLASS1 == "bll").idxmax()
    sky.loc[row, "CLASS1"] = "PSR"
    sky["SpectrumType"] = np.where(sky.CLASS1 == "PSR", "PLSuperExpCutoff", "PowerLaw")
    after = chances_of(read_user_table(saved(sky), KNOWN))
    assert (after[row] == before[row]).all()
    assert (after != before).any()


def test_a_selection_sees_the_columns_of_the_table(sky, saved, tmp_path):
    sky.loc[5, "Variability_Index"] = -np.inf
    path = saved(sky, sep=";", decimal=",")
    assert "1 have no chances" in rank_catalog(path, tmp_path / "rank.parquet")
    ranked = read_table(tmp_path / "rank.parquet")[0].to_pandas()
    assert (ranked.p_young + ranked.p_msp)[:-1].is_monotonic_decreasing
    assert ranked.source.iloc[-1] == "S5"
    where = "p_young + p_msp > 0.2 and expected_power > 1000"
    assert selected(path, where) == set(ranked.query(where).source)
    assert 0 < len(ranked.query(where)) < len(ranked.query("p_young + p_msp > 0.2")) < len(sky)


OWN = pd.DataFrame({"name": ["A", "B"], "ra": 1, "dec": 2, "p_young": [0.1, 0.7], "p_msp": 0.25})


def test_the_target_takes_a_catalogs_own_chances_and_needs_no_photons(saved, tmp_path):
    command = [*SPINSIEVE, "run", "rank", "--config", f"catalog={saved(OWN)}"]
    assert "the catalog's own chances" in run(command, cwd=tmp_path)
    ranked = read_table(tmp_path / "results/rank.parquet")[0].to_pandas()
    assert ranked.iloc[:, :3].values.tolist() == [["B", 0.7, 0.25], ["A", 0.1, 0.25]]
    assert ranked.expected_power.isna().all()
    assert selected(saved(OWN.drop(columns="p_msp")), "p_young > 0.5") == {"B"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda sky: sky.drop(columns=["PL_Index", "LP_SigCurv"]), "without PL_Index, LP_SigCurv"),
        (lambda sky: sky.drop(columns="CLASS1"), "no column called class"),
        (lambda sky: sky.replace("msp", "PSR"), "0 of class msp"),
        (lambda sky: sky.assign(Signif_Avg="high"), "line 2: Signif_Avg: 'high' is not a number"),
        (lambda _: OWN.drop(columns="p_msp"), "Give both p_young and p_msp"),
        (lambda _: OWN.assign(p_msp=0.5), "line 3: p_young and p_msp are 0.7 and 0.5"),
    ],
)
def test_a_catalog_that_cannot_be_ranked_is_refused(sky, saved, tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        rank_catalog(saved(change(sky)), tmp_path / "rank.parquet")


def test_a_selection_says_what_the_rank_lacks(saved):
    with pytest.raises(InputError, match=r"select\.where: .* without LP_SigCurv, Energy_Flux100"):
        selected(saved(OWN), "expected_power > 100")

"""Whole surveys: simulated archives, real pulsars, and the command line."""

import shutil
import sys

import pandas as pd
import pytest

from spinsieve.shipped import ROOT
from surveys import SPINSIEVE, Folder, run

# Frequency, drift and epoch, from radio ephemerides and timing fits.
TRUTHS = {
    "Crab": (29.744802234, -3.719439e-10, 54686.139),
    "Geminga": (4.217566816, -1.95e-13, 54814.972),
    "PSR J0030+0451": (205.5306991343, -4.2976e-16, 54772.475),
}


def test_the_real_survey(data_dir, tmp_path):
    catalog = f"catalog={data_dir / 'real-survey.csv'}"
    run([*SPINSIEVE, "run", "--cores", "2", "--config", catalog], cwd=tmp_path)
    rows = pd.read_parquet(tmp_path / "results/candidates.parquet")
    spans = pd.read_parquet(tmp_path / "results/sources.parquet").set_index("source").span_s
    assert sorted(rows[rows.significant].source) == sorted(TRUTHS)
    for row in rows[rows.significant].itertuples():
        f, fdot, epoch = TRUTHS[row.source]
        moved = f + fdot * (row.epoch_mjd - epoch) * 86400
        assert row.f == pytest.approx(moved, abs=1 / spans[row.source])
        assert row.fdot == pytest.approx(fdot, abs=4 / spans[row.source] ** 2)
    assert len(list((tmp_path / "results/par").glob("*.par"))) == 3
    assert "Geminga" in (tmp_path / "results/report.html").read_text(encoding="utf-8")


def test_a_simulated_archive_with_a_neighbour_and_a_new_week(tmp_path, cache):
    survey = Folder(tmp_path, cache)
    survey.rows = [{"name": "one", "ra": 60, "dec": 40}, {"name": "two", "ra": 60.4, "dec": 40}]
    survey.config |= {"events": "weeks/*.fits", "orbit": "simulated/spacecraft.fits"}
    survey.config["search"] = {"f_min": 2, "f_max": 2.0005, "fdot_min": -1e-12}
    survey.config["simulate"] = {"pulsars": 1}
    survey.run("simulate")
    (tmp_path / "weeks").mkdir()
    dates = []
    for week in sorted(tmp_path.glob("simulated/events*")):
        shutil.move(week, tmp_path / "weeks")
        survey.run("aggregate")
        dates.append(
            {(p, p.stat().st_mtime_ns) for p in tmp_path.glob("results/index/*/*.parquet")}
        )
    assert dates[0] < dates[1]
    assert len(dates[1] - dates[0]) == 1

    truth, rows = pd.read_parquet(tmp_path / "simulated/truth.parquet").iloc[0], survey.table()
    assert rows[rows.significant].source.tolist() == [truth.source]
    assert rows.f[0] == pytest.approx(truth.f, abs=1 / (14 * 86400))
    assert rows.flag[1] == f"neighbour of {truth.source}"
    assert rows.log10_p_survey[1] < -2


def test_init_then_run_with_a_config_saved_on_windows(folder):
    run([*SPINSIEVE, "init", "mine.yaml"], cwd=folder.path)
    assert "exists already" in run([*SPINSIEVE, "init", "mine.yaml"], ok=False, cwd=folder.path)
    text = (folder.path / "mine.yaml").read_text()
    assert text == (ROOT / "config/config.yaml").read_text()
    (folder.path / "mine.yaml").write_text(text.replace("0.05\n", "1e-9\n"), encoding="utf-16")
    output = run([*SPINSIEVE, "run", "-n", "--configfile", "mine.yaml", "plan"], cwd=folder.path)
    assert float(output.split("F > ")[1].split()[0]) > 90
    assert "aggregate" not in output


def test_search_prints_the_candidates_of_one_file(folder, cache):
    box = ["--f-min", "2", "--f-max", "3", "--fdot-min", "-2e-7"]
    command = [*SPINSIEVE, "search", "PSR A.txt", "--ra", "00:40:00", "--dec", "-05:00:00", *box]
    output = run(command, cwd=folder.path, env={"XDG_CACHE_HOME": str(cache)})
    found, others = output.split("Not significant")
    assert "2.345" in found
    assert others.count("PSR A.txt") == 4
    assert not (folder.path / "results").exists()
    assert "Searched 2 to 3 Hz (0.3333 to 0.5 s)" in found
    periods = [*SPINSIEVE, "search", "--period-min", "5", "--period-max", "10"]
    nothing = run([*periods, "--harmonics", "sum", "noise.txt", "--output", "o"], cwd=folder.path)
    assert "Searched 0.1 to 0.2 Hz (5 to 10 s)" in nothing
    assert "To look further: lower f_min" in nothing
    assert "size < " in nothing
    assert pd.read_parquet(folder.path / "o/sources.parquet").period_max[0] == 10
    assert (folder.path / "o/plots/noise.txt.png").exists()
    assert "(default: 40)" in run([*SPINSIEVE, "search", "--help"])
    assert "usage: spinsieve run" in run([*SPINSIEVE, "run", "--help"])
    assert "Swap them" in run([*command, "--f-max", "1"], ok=False, cwd=folder.path)


def test_x_ray_pulsars_and_a_text_list(data_dir, tmp_path, cache):
    survey = Folder(tmp_path, cache)
    del survey.config["search"]
    files = {
        "B1509": ("rxte/B1509_RXTE_short.fits", data_dir / "rxte/FPorbit_Day6223"),
        "SGR": ("nicer/sgr1830kgfilt.evt", data_dir / "nicer/sgr1830.orb"),
        "M28A": ("text/M28A_bary.events", None),
    }
    survey.rows = [
        {"name": "B1509", "ra": 228.48175, "dec": -59.13583, "f_min": 1, "f_max": 40},
        {"name": "SGR", "ra": 277.6702, "dec": -6.7548, "f_min": 0.02, "f_max": 5},
        {"name": "M28A", "ra": 276.133367, "dec": -24.869676, "f_min": 1, "f_max": 400},
    ]
    for row in survey.rows:
        row["events"], row["orbit"] = data_dir / files[row["name"]][0], files[row["name"]][1]
    survey.run("aggregate")
    rows, spans = survey.table(), survey.table("sources").set_index("source").span_s
    assert sorted(rows[rows.significant].source) == sorted(files)
    spins = {"B1509": 6.595709013, "SGR": 0.0960087, "M28A": 327.4056242}
    for row in rows[rows.significant].itertuples():
        assert row.f == pytest.approx(spins[row.source], abs=0.1 / spans[row.source])


def test_a_wheel_carries_the_library_and_the_workflow(wheel, tmp_path):
    assert (wheel / "spinsieve/py.typed").exists()
    assert list(wheel.glob("spinsieve-*.dist-info/licenses/LICENSE"))
    installed = {"cwd": tmp_path, "env": {"PYTHONPATH": str(wheel)}}
    where = [sys.executable, "-c", "import spinsieve.shipped as s; print(s.ROOT)"]
    assert run(where, **installed).strip() == str(wheel / "spinsieve/workflow_files")
    assert "demo_sky" in run([*SPINSIEVE, "run", "-n"], **installed)

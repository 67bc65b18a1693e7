"""The target `rank` against 4FGL-DR4's classes, 3FGL's later identifications, and real pulses.

It also fits the constants of catalog/ranking.py anew.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from sklearn.linear_model import LinearRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import cross_val_predict

from problems import data_file
from spinsieve.catalog import ranking
from spinsieve.catalog.columns import KNOWN, read_names
from spinsieve.catalog.formats import read_user_table
from spinsieve.catalog.table import Column

PULSARS, BLAZARS, OPEN = ["psr", "msp"], ["bll", "fsrq", "bcu"], ["", "unk", "spp"]
YEARS = {"3FGL": 4, "4FGL": 14, "pulsars": 11.5}


def classes_of(table):
    return np.char.lower(table.find("CLASS1").cells())


def cross_validated(fourth):
    chances, classes = ranking.chances_of(fourth), classes_of(fourth)
    total, pulsar = chances.sum(axis=1), np.isin(classes, PULSARS)
    rows = np.isfinite(total) & (pulsar | np.isin(classes, BLAZARS))
    both = rows & pulsar
    young = roc_auc_score(classes[both] == "psr", chances[both, 0] / total[both])
    print(
        f"4FGL: AUC {roc_auc_score(pulsar[rows], total[rows]):.3f} for {both.sum()} pulsars "
        f"against {(rows & ~pulsar).sum()} blazars; {young:.3f} for young against millisecond"
    )
    free = classes == ""
    print(
        f"  {free.sum()} unassociated: chances sum to {np.nansum(chances[free], axis=0).round()}; "
        f"{np.sum(total[free] > 0.1)} are above 0.1; the highest is {np.nanmax(total[free]):.2f}"
    )


def identified_since(third, fourth):
    today = dict(zip(fourth.find("ASSOC_FGL").cells(), classes_of(fourth), strict=True))
    then, now = classes_of(third), np.array([today.get(name, "") for name in read_names(third)])
    # 3FGL has one class for both kinds, though the spins of its pulsars were known.
    split = np.where((then == "psr") & (now == "msp"), "msp", then).tolist()
    third = replace(third, columns=[Column("class", "", lambda: split), *third.columns])
    raw, chances = ranking.modelled_chances(third), ranking.chances_of(third)
    rows = (then == "") & np.isfinite(raw[:, 0])
    raw, chances, now = raw[rows], chances[rows], now[rows]
    truth, known = now[:, None] == PULSARS, ~np.isin(now, OPEN)
    score = roc_auc_score(truth.any(axis=1)[known], chances.sum(axis=1)[known])
    print(f"3FGL: AUC {score:.3f} for the {known.sum()} of {len(now)} that have a class since")
    for kind, name in enumerate(ranking.CHANCES):

        def surprise(constants, kind=kind):
            chance = constants[0] * raw[:, kind] ** constants[1]
            return -np.log(np.where(truth[:, kind], chance, 1 - chance)).sum()

        fit = minimize(surprise, [0.5, 1], bounds=[(0.01, 0.99), (0.1, 2)]).x
        print(f"  {name}: the best share and exponent are {fit.round(2)}")
        columns = {"sources": 1, "model": raw[:, kind], name: chances[:, kind]}
        table = pd.DataFrame(columns | {"pulsars now": truth[:, kind]})
        parts = table.groupby(pd.cut(table.model, [0, 0.1, 0.5, 1]), observed=True).sum()
        print(parts.rename_axis(None).round(1))


def powers(third, fourth):
    pulsars = pd.read_csv(data_file("pulsars.csv")).dropna(subset="source")
    yearly = np.maximum(pulsars.power_1, pulsars.power_2).to_numpy() / YEARS["pulsars"]
    names, yearly = pulsars.source[yearly > 0], yearly[yearly > 0]
    earlier = dict(zip(read_names(fourth), fourth.find("ASSOC_FGL").cells(), strict=True))
    for label, table, own in (("4FGL", fourth, names), ("3FGL", third, names.map(earlier))):
        rows = pd.Index(read_names(table)).get_indexer(own)
        rows, true = rows[rows >= 0], np.log10(YEARS[label] * yearly[rows >= 0])
        miss = np.log10(ranking.expected_power(table)[rows]) - true
        print(
            f"expected_power from {label}: {np.mean(miss**2) ** 0.5:.3f} dex rms and "
            f"{miss.mean():+.2f} on average, for {len(rows)} pulsars"
        )
        if table is fourth:
            terms, line = ranking.power_terms(table)[rows], LinearRegression(fit_intercept=False)
            miss = cross_val_predict(line, terms, true, cv=10) - true
            law = line.fit(terms, true).coef_.round(2)
            print(f"  the best law is {law}; cross-validated, {np.mean(miss**2) ** 0.5:.3f} dex")


if __name__ == "__main__":
    third, fourth = (
        read_user_table(data_file(f"catalogs/gll_psc_v{n}.fit.gz"), KNOWN) for n in (16, 35)
    )
    cross_validated(fourth)
    identified_since(third, fourth)
    powers(third, fourth)

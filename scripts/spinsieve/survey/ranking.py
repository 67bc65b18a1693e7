"""The table of the target `rank`."""

import numpy as np
import pyarrow as pa

from spinsieve.catalog.columns import KNOWN, read_names
from spinsieve.catalog.formats import read_user_table
from spinsieve.catalog.ranking import CHANCES, POWER, chances_of, expected_power, has_power
from spinsieve.files.tables import PathLike, write_table


def rank_catalog(catalog: PathLike, output: PathLike) -> str:
    """Write a row for each of the catalog's, the likeliest pulsar first, and say what was done."""
    table = read_user_table(catalog, KNOWN)
    names, chances = read_names(table), chances_of(table)
    power = expected_power(table) if has_power(table) else np.full(len(names), np.nan)
    columns = {"source": names, **dict(zip(CHANCES, chances.T, strict=True)), POWER: power}
    order, own = np.argsort(-chances.sum(axis=1), kind="stable"), bool(table.find(CHANCES[0]))
    write_table(output, pa.table(columns).take(order), {"own_chances": own})
    origin = "the catalog's own chances" if own else "a model of the catalog's classes"
    lines = [f"{output} ranks {len(names):,} source(s), by {origin}."]
    for what, values in (("chances", chances.sum(axis=1)), (POWER, power)):
        if count := np.isnan(values).sum():
            lines.append(f"{count:,} have no {what}, as the catalog lacks a value for them.")
    return "\n".join(lines)

"""Choose the rows of a catalog by name, by class and by an expression."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from spinsieve.catalog.columns import ACRONYMS, CLASS, UNASSOCIATED
from spinsieve.catalog.expression import evaluate
from spinsieve.catalog.faults import listing, suggest
from spinsieve.catalog.table import Table, is_blank
from spinsieve.errors import InputError
from spinsieve.files.text import plain_minus


def select_rows(
    table: Table, names: list[str], select: Mapping[str, Any]
) -> tuple[list[int], list[str]]:
    """The indices of the rows that pass every test in `select`, and the faults of those tests."""
    rows = set(range(len(names)))
    faults: list[str] = []
    if select["names"]:
        rows &= _by_name(names, select["names"], table, faults)
    if select["classes"]:
        rows &= _by_class(table, select["classes"], faults)
    if select["where"]:
        from spinsieve.catalog.ranking import with_rank  # It loads NumPy, which takes time.

        try:
            passing = evaluate(select["where"], with_rank(table))
            rows &= {row for row, passes in enumerate(passing) if passes}
        except (ValueError, InputError) as error:
            faults.append(f"where: {error}")
    faults = [f"config select.{fault}" for fault in faults]
    if not rows and not faults:
        faults.append(f"config select: no row of {table.path} passes every test. Loosen one.")
    return sorted(rows), faults


def _loose(name: str) -> str:
    return re.sub(r"[\s_]+", "", plain_minus(name)).upper()


def _by_name(names: list[str], wanted: Iterable[str], table: Table, faults: list[str]) -> set[int]:
    exact = set(names)
    loose = defaultdict(list)
    for row, name in enumerate(names):
        loose[_loose(name)].append(row)
        acronym, _, rest = name.partition(" ")
        if acronym in ACRONYMS:
            loose[_loose(rest)].append(row)
    rows: set[int] = set()
    for name in wanted:
        alike = loose.get(_loose(name), [])
        # A name that stands twice must bring both rows, to be refused as a duplicate.
        rows.update(row for row in alike if name not in exact or names[row] == name)
        if not alike:
            faults.append(f"names: {table.path} has no {name!r}. {suggest(name, names)}")
    return rows


def _by_class(table: Table, wanted: list[str], faults: list[str]) -> set[int]:
    column = table.find(*CLASS) or (table.find("3EG") and table.find("ID"))
    if not column:
        faults.append(f"classes: {table.path} has no column called class. Use select.where.")
        return set()
    classes = [UNASSOCIATED if is_blank(cell) else cell.lower() for cell in column.cells()]
    for name in wanted:
        if name.lower() not in classes:
            present = listing(sorted(set(classes)), most=40)
            faults.append(f"classes: {table.path} has no class {name!r}. It has {present}.")
    chosen = {name.lower() for name in wanted}
    return {row for row, name in enumerate(classes) if name in chosen}

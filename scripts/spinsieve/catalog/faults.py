"""Report everything that is wrong at once, each fault with its likely fix."""

import difflib
from collections.abc import Iterable

from spinsieve.errors import InputError

_MOST_SHOWN = 30


def raise_faults(faults: list[str]) -> None:
    """Raise one InputError that lists `faults`, if there are any."""
    faults = list(dict.fromkeys(faults))
    if len(faults) == 1:
        raise InputError(faults[0])
    if faults:
        lines = [f"{len(faults):,} things to fix:", *faults[:_MOST_SHOWN]]
        if len(faults) > _MOST_SHOWN:
            lines.append(f"and {len(faults) - _MOST_SHOWN:,} more.")
        raise InputError("\n  ".join(lines))


def closest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The choice that `word` most likely is a misspelling of."""
    folded = {choice.casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the closest of `choices`, or else lists them."""
    choices = list(choices)
    if match := closest(word, choices):
        return f"Did you mean {match!r}?"
    return f"The choices are {listing(choices)}".removesuffix(".") + "."


def listing(words: Iterable[str], most: int = 20) -> str:
    """`words` for a message, cut short where they are many or long."""
    shown = [word[:40] if word.isprintable() else repr(word[:40]) for word in words]
    return ", ".join(shown[:most]) + (", ..." if len(shown) > most else "")

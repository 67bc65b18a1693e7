"""Numbers as an astronomer writes them. What is not known is blank."""

import math


def is_known(value: float | None) -> bool:
    """Whether a table's cell holds a number."""
    return value is not None and math.isfinite(value)


def concise(value: float | None, error: float | None) -> str:
    """A value with two digits of its uncertainty, as in 29.7448022(31) or -3.719(12)e-10."""
    if value is None or not is_known(value):
        return ""
    if error is None or not is_known(error) or error <= 0:
        return f"{value:.12g}"
    size = math.floor(math.log10(max(abs(value), error)))
    exponent = 0 if -4 < size < 5 else size
    last = int(f"{error:.1e}".partition("e")[2]) - 1
    decimals = max(exponent - last, 0)
    digits = round(error / 10.0 ** (exponent - decimals))
    text = f"{value / 10.0**exponent:z.{decimals}f}({digits})"
    return f"{text}e{exponent}" if exponent else text


def rounded(value: float | None, layout: str = ".3g") -> str:
    """A value in a format of Python's, without a sign or zeros to pad its exponent."""
    if not is_known(value):
        return ""
    text, _, exponent = format(value, layout).partition("e")
    return f"{text}e{int(exponent)}" if exponent else text


def duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    for unit, length in (("yr", 31_557_600), ("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} s"


def drift(value: float, error: float) -> str:
    """As `concise`. One that is not measured reads as a limit on its size, at two sigmas."""
    if is_known(error) and abs(value) < 2 * error:
        return f"size < {rounded(abs(value) + 2 * error, '.2g')}"
    return concise(value, error)


def between(low: float, high: float, unit: str) -> str:
    """A range, with digits enough to tell its ends apart."""
    if low == high:
        return f"{rounded(low, '.12g')} {unit}"
    digits = 3 + max(math.floor(math.log10(max(abs(low), abs(high)) / (high - low))), 0)
    return f"{rounded(low, f'.{digits + 1}g')} to {rounded(high, f'.{digits + 1}g')} {unit}"

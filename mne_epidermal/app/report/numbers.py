"""Numbers as a paper prints them."""

import math

MISSING = "–"


def number(value: float, digits: int = 3) -> str:
    """Round to so many significant digits, but never a whole number's own."""
    if not math.isfinite(value):
        return MISSING
    if value and abs(value) < 1e-4:
        return _minus(f"{value:.{digits - 1}g}")
    return fixed(value, decimals(value, digits))


def decimals(value: float, digits: int = 3) -> int:
    """Give how many decimals show so many significant digits."""
    rounded = float(f"{abs(value):.{digits}g}")
    return max(digits - 1 - math.floor(math.log10(rounded)), 0) if rounded else 0


def fixed(value: float, places: int) -> str:
    """Write a number with so many decimals."""
    return _minus(f"{value:z.{places}f}") if math.isfinite(value) else MISSING


def _minus(text: str) -> str:
    return text.replace("-", "−")


def p_value(p: float) -> str:
    """Write a p-value for a table's cell."""
    if not math.isfinite(p):
        return MISSING
    return "< 0.001" if p < 0.001 else f"{p:.3f}" if p < 0.1 else f"{p:.2f}"


def p_is(p: float) -> str:
    """Write a p-value for a sentence."""
    return f"p {p_value(p)}" if p < 0.001 else f"p = {p_value(p)}"


def percent(share: float) -> str:
    """Write a share. Only all of it is 100%, and only none of it 0%."""
    if not math.isfinite(share):
        return MISSING
    return f"{fixed(100 * share, int(0 < abs(share) < 0.095 or 0.995 <= share < 1))}%"


def readable(value: float, unit: str) -> tuple[float, str]:
    """Give shares in percent, and times within an epoch or a heartbeat in milliseconds."""
    scale, shown = {"fraction": (100, "%"), "s": (1e3, "ms"), "s²": (1e6, "ms²")}.get(
        unit, (1, unit)
    )
    return scale * value, shown


def quantity(value: float, unit: str, digits: int = 3) -> str:
    """Write a measure with its unit."""
    if unit == "fraction":
        return percent(value)
    value, unit = readable(value, unit)
    text = f"{value:g}" if unit == "count" and float(value).is_integer() else number(value, digits)
    unit = unit.replace("1/min", "per minute")
    return text if unit in ("n/a", "count", "r", "t", "ratio") else f"{text} {unit}"

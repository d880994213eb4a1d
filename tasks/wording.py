"""Figures as they should be read."""


def amount(value: float) -> str:
    """A figure with as many digits as are worth reading."""
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return (
        f"{value:.4g}"
        if abs(value) >= 0.001
        else f"{value:.7f}".rstrip("0").rstrip(".").replace("-0", "0", value > -5e-8)
    )


def money(value: float, currency: str | None) -> str:
    """An amount, with its currency where that is known."""
    return f"{currency} {amount(value)}" if currency else amount(value)


def counted(number: int, noun: str) -> str:
    """A count with its noun: 1 row, 2 rows."""
    return f"{number:,} {noun}{'s' * (number != 1)}"


def percent(share: float) -> str:
    """A share that is never rounded up to a certainty."""
    return "over 99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"

"""Checks of the options that several estimators share."""

import math
from numbers import Real

from ofdmsim.errors import UserError
from ofdmsim.estimators.layout import PilotLayout

# Delays one useful symbol apart look the same on every subcarrier.
LONGEST_DELAY_US = 1e6 / 15e3
FASTEST_DOPPLER_HZ = 15e3


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise UserError(f"expected {name} to be true or false, got {value!r}")


def check_number(name: str, value: object, least: float, most: float) -> None:
    """Refuse anything but None or a number from `least` to `most`."""
    if value is None:
        return
    if isinstance(value, bool) or not isinstance(value, Real) or not least <= float(value) <= most:
        raise UserError(f"expected {name} to be a number from {least:.4g} to {most:.4g}, got {value!r}")


def check_delay_range(min_delay_us: float | None, max_delay_us: float | None) -> None:
    check_number("min_delay_us", min_delay_us, -LONGEST_DELAY_US, LONGEST_DELAY_US)
    check_number("max_delay_us", max_delay_us, -LONGEST_DELAY_US, LONGEST_DELAY_US)
    if min_delay_us is not None and max_delay_us is not None and min_delay_us > max_delay_us:
        raise UserError(f"min_delay_us ({min_delay_us:g}) is above max_delay_us ({max_delay_us:g})")


def range_notices(name: str, layout: PilotLayout, first_s: float, last_s: float) -> list[str]:
    """A notice if the pilots confuse delays within the range."""
    span_s, limit_s = last_s - first_s, layout.unambiguous_delay_s
    if span_s <= limit_s or math.isclose(span_s, limit_s):
        return []
    return [
        f"{name} allows for delays that span {span_s * 1e6:.1f} us, but these pilots cannot tell apart "
        f"delays that differ by {limit_s * 1e6:.1f} us"
    ]

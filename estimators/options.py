"""Checks of the options that several estimators share."""

import math
from numbers import Real

from ofdmsim.errors import UserError
from ofdmsim.estimators.layout import PilotLayout

# Delays one useful symbol apart look the same on every subcarrier.
LONGEST_DELAY_US = 1e6 / 15e3
FASTEST_DOPPLER_HZ = 15e3
# Timing is seldom late by more than this, and no standard profile lasts longer than 20 us.
_USUAL_LEAD_S = 0.7e-6
_USUAL_LAST_S = 20.7e-6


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


def check_doppler(doppler_hz: float | None, smoothing: bool) -> None:
    check_number("doppler_hz", doppler_hz, 0, FASTEST_DOPPLER_HZ)
    check_flag("smoothing", smoothing)
    if doppler_hz is not None and not smoothing:
        raise UserError("doppler_hz sets the smoothing in time, so it cannot go with smoothing = false")


def delay_range_s(
    layout: PilotLayout, min_delay_us: float | None = None, max_delay_us: float | None = None
) -> tuple[float, float]:
    """The range given, or else the usual one as far as the pilots can resolve it."""
    span_s = layout.unambiguous_delay_s
    first_s = -min(_USUAL_LEAD_S, span_s / 10) if min_delay_us is None else min_delay_us * 1e-6
    last_s = min(_USUAL_LAST_S, first_s + span_s) if max_delay_us is None else max_delay_us * 1e-6
    if first_s > last_s:
        return (
            (last_s - _USUAL_LEAD_S, last_s) if min_delay_us is None else (first_s, first_s + _USUAL_LEAD_S)
        )
    return first_s, last_s


def range_notices(name: str, layout: PilotLayout, first_s: float, last_s: float) -> list[str]:
    """A notice if the pilots confuse delays within the range."""
    span_s, limit_s = last_s - first_s, layout.unambiguous_delay_s
    if span_s <= limit_s or math.isclose(span_s, limit_s):
        return []
    return [
        f"{name} allows for delays that span {span_s * 1e6:.1f} us, but these pilots cannot tell apart "
        f"delays that differ by {limit_s * 1e6:.1f} us"
    ]

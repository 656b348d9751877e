"""A user's own constellation or profile file, held by value so that a stored scenario is complete."""

import os
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from ofdmsim.errors import UserError

MAX_PATHS = 1000
MAX_DELAY_NS = 66_000  # under one symbol, so that only the symbols on either side can leak in
MAX_POINTS = 65_536


@dataclass(frozen=True)
class OwnConstellation:
    """Points by label, as (real, imaginary) pairs."""

    points: tuple[tuple[float, float], ...]

    @classmethod
    def of(cls, value: Any) -> Self:
        """From a CommPy ``Modem``, or from the table that TOML holds."""
        try:
            points = np.array(value["points"]) @ [1, 1j] if isinstance(value, dict) else value.constellation
            points = np.array(points, complex)
        except (AttributeError, KeyError, TypeError, ValueError):
            raise UserError(
                f"expected a name, a CommPy Modem or {{ points = [[re, im], ...] }}, got {value!r}"
            ) from None
        count = points.size
        if points.ndim != 1 or not 2 <= count <= MAX_POINTS or count & (count - 1):
            raise UserError(f"expected a power of two of points, from 2 to {MAX_POINTS}, got {count}")
        if not np.isfinite(points).all() or len(np.unique(points)) < count:
            raise UserError("expected points that are finite and all different")
        return cls(tuple((point.real, point.imag) for point in points.tolist()))

    def __str__(self) -> str:
        return f"{len(self.points)} points {zlib.crc32(np.array(self.points).round(9).tobytes()):08x}"


@dataclass(frozen=True)
class OwnProfile:
    """What a profile file held when the scenario was made."""

    name: str
    delays_ns: tuple[float, ...]
    powers_db: tuple[float, ...]

    @classmethod
    def read(cls, value: Any) -> Self:
        """From a path, or from the table that TOML holds."""
        if isinstance(value, str | os.PathLike):
            from ofdmsim.channels.profile_file import read_profile

            delays_s, powers = read_profile(value)
            name, delays_ns = Path(value).name, np.round(delays_s[powers > 0] * 1e9, 6)
            powers_db = np.round(10 * np.log10(powers[powers > 0] / powers.max()), 9).clip(-300)
        else:
            try:
                name, (delays_ns, powers_db) = (
                    value["name"],
                    np.array([value["delays_ns"], value["powers_db"]], float),
                )
            except (KeyError, TypeError, ValueError):
                raise UserError(f"expected the path of a CSV file, got {value!r}") from None
        if not 0 < delays_ns.size <= MAX_PATHS:
            raise UserError(f"{name}: expected 1 to {MAX_PATHS} paths, got {delays_ns.size}")
        first, last = delays_ns.min(), delays_ns.max()
        if not 0 <= first <= last <= MAX_DELAY_NS:
            raise UserError(
                f"{name}: expected delays from 0 to {MAX_DELAY_NS} ns, got {first:g} to {last:g} ns"
            )
        return cls(str(name), tuple(np.ravel(delays_ns).tolist()), tuple(np.ravel(powers_db).tolist()))

    def __str__(self) -> str:
        return self.name

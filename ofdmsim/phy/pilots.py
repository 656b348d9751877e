"""Where pilots go and what they hold: the standard's CRS, or the same subcarriers in every symbol."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from ofdmsim.phy.gold import gold
from ofdmsim.phy.numerology import SUBFRAMES_PER_FRAME, Numerology
from ofdmsim.streams import Streams


@dataclass(frozen=True, eq=False)
class PortPilots:
    """One port's pilots, ordered by symbol and then subcarrier."""

    symbols: np.ndarray  # (pilot,)
    subcarriers: np.ndarray  # (pilot,)
    values: np.ndarray  # of unit magnitude, complex64 (subframe 0..9, pilot)


@dataclass(frozen=True, eq=False)
class PilotGrid:
    """All ports' pilots. Where one port sends a pilot, the others send nothing."""

    numerology: Numerology
    ports: tuple[PortPilots, ...]

    @cached_property
    def positions(self) -> list[np.ndarray]:
        """Each port's pilots as indices into a flattened (symbol, subcarrier) grid."""
        return [port.symbols * self.numerology.subcarriers + port.subcarriers for port in self.ports]

    @cached_property
    def reserved(self) -> np.ndarray:
        """Where any port has a pilot, bool (symbol, subcarrier)."""
        reserved = np.zeros(self.numerology.shape, bool)
        reserved.flat[np.concatenate(self.positions)] = True
        return reserved

    def insert(self, grid: np.ndarray, subframes: np.ndarray) -> np.ndarray:
        """Write the pilots into `grid` (row, tx, symbol, subcarrier), given each row's subframe number."""
        flat = grid.reshape(*grid.shape[:2], -1)
        for tx, (port, positions) in enumerate(zip(self.ports, self.positions, strict=True)):
            flat[:, tx, positions] = port.values[subframes % SUBFRAMES_PER_FRAME]
        return flat.reshape(grid.shape)

    def measure(self, received: np.ndarray, subframes: np.ndarray, tx: int) -> np.ndarray:
        """Received / sent at one port's pilots, (row, rx, pilot)."""
        pilots = received.reshape(*received.shape[:2], -1).take(self.positions[tx], axis=-1)
        pilots *= self.ports[tx].values[subframes % SUBFRAMES_PER_FRAME, None].conj()
        return pilots


def _sequences(numerology: Numerology, cell_id: int, length: int) -> np.ndarray:
    """The reference sequence r of TS 36.211 6.10.1.1, complex64 (subframe, symbol, length)."""
    slot, symbol = np.ogrid[: 2 * SUBFRAMES_PER_FRAME, : numerology.symbols // 2]
    is_normal = numerology.cyclic_prefix == "normal"
    c_init = 1024 * (7 * (slot + 1) + symbol + 1) * (2 * cell_id + 1) + 2 * cell_id + is_normal
    signs = 1 - 2 * gold(c_init, 2 * length).astype(np.float32)
    return (signs * np.float32(0.5**0.5)).view(np.complex64).reshape(SUBFRAMES_PER_FRAME, -1, length)


@lru_cache(maxsize=32)
def crs(numerology: Numerology, cell_id: int, ports: int) -> PilotGrid:
    """The cell-specific reference signals of TS 36.211 6.10.1."""
    blocks, slot = numerology.resource_blocks, numerology.symbols // 2
    sequences = _sequences(numerology, cell_id, 220)[..., 110 - blocks : 110 + blocks]
    outer = [0, slot - 3, slot, 2 * slot - 3]
    patterns = [
        (outer, [0, 3, 0, 3]),
        (outer, [3, 0, 3, 0]),
        ([1, slot + 1], [0, 3]),
        ([1, slot + 1], [3, 0]),
    ]
    return PilotGrid(
        numerology,
        tuple(
            PortPilots(
                np.repeat(symbols, 2 * blocks),
                np.add.outer((np.array(shifts) + cell_id) % 6, 6 * np.arange(2 * blocks)).ravel(),
                sequences[:, symbols].reshape(SUBFRAMES_PER_FRAME, -1),
            )
            for symbols, shifts in patterns[:ports]
        ),
    )


def in_every_symbol(numerology: Numerology, cell_id: int, subcarriers: Sequence[np.ndarray]) -> PilotGrid:
    """Pilots on each port's `subcarriers` in every symbol, with values from the CRS generator."""
    sequences = _sequences(numerology, cell_id, numerology.subcarriers)
    return PilotGrid(
        numerology,
        tuple(
            PortPilots(
                np.repeat(np.arange(numerology.symbols), len(chosen)),
                np.tile(chosen, numerology.symbols),
                sequences[..., chosen].reshape(SUBFRAMES_PER_FRAME, -1),
            )
            for chosen in map(np.sort, subcarriers)
        ),
    )


def comb_subcarriers(subcarriers: int, count: int, ports: int) -> list[np.ndarray]:
    """Evenly spread subcarriers, centred in the band, with the ports side by side."""
    first = (subcarriers // count - ports) // 2
    return [np.arange(count) * subcarriers // count + first + port for port in range(ports)]


def random_subcarriers(subcarriers: int, count: int, ports: int, cell_id: int) -> list[np.ndarray]:
    """Disjoint pseudo-random sets. They depend on the cell, and not on the scenario's seed."""
    order = np.argsort(Streams(cell_id, range(1)).uniform("pilots", (subcarriers,))[0])
    return list(order[: ports * count].reshape(ports, count))

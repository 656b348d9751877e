"""How the links between several antennas are related (TS 36.101 B.1 and B.2.3)."""

from dataclasses import dataclass

import numpy as np

# level: the correlation between the outermost antennas at (the base station, the handset)
LEVELS = {"low": (0.0, 0.0), "medium": (0.3, 0.9), "medium-a": (0.3, 0.3874), "high": (0.9, 0.9)}

_STATIC = np.array([[1, 1, 1j, 1j], [1, 1, -1j, -1j], [1, -1, 1j, -1j], [1, -1, -1j, 1j]], np.complex64)


@dataclass(frozen=True)
class Antennas:
    rx: int = 1
    tx: int = 1
    correlation: str = "low"

    @property
    def static_gains(self) -> np.ndarray:
        """The links of a path that does not fade, (rx, tx). The columns are as orthogonal as they can be."""
        return _STATIC[: self.rx, :: 4 // self.tx]

    def correlate(self, gains: np.ndarray) -> np.ndarray:
        """Give independent `gains` (drop, rx, tx, ...) the covariance kron(R_tx, R_rx)."""
        if self.correlation == "low":
            return gains
        at_base_station, at_handset = LEVELS[self.correlation]
        mixing = np.kron(_root(self.rx, at_handset), _root(self.tx, at_base_station)).astype(np.complex64)
        return (mixing @ gains.reshape(len(gains), len(mixing), -1)).reshape(gains.shape)


def _root(count: int, outermost: float) -> np.ndarray:
    positions = np.linspace(0, 1, count)
    return np.linalg.cholesky(outermost ** np.subtract.outer(positions, positions) ** 2)

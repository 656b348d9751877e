"""The paper's linear method: regularised least squares on Phi, a slot at a time."""

from dataclasses import dataclass

import numpy as np

from ofdmsim.estimators import options
from ofdmsim.estimators.layout import PilotLayout
from ofdmsim.estimators.lmmse import Lmmse
from ofdmsim.estimators.observation import Observation
from ofdmsim.estimators.staggered import merged_where_needed
from ofdmsim.estimators.wiener import Pilots


@dataclass(frozen=True, kw_only=True)
class Ridge:
    """h = (Phi^H Phi + lambda I)^-1 Phi^H y in each pilot symbol, with straight lines between them.

    That is the Wiener filter over frequency alone, so lambda, and the range of delays unless it is given, are
    chosen for each subframe as `Lmmse` chooses them.
    """

    min_delay_us: float | None = None
    max_delay_us: float | None = None

    def __post_init__(self) -> None:
        options.check_delay_range(self.min_delay_us, self.max_delay_us)

    def check(self, layout: PilotLayout) -> list[str]:
        lmmse = Lmmse(min_delay_us=self.min_delay_us, max_delay_us=self.max_delay_us)
        return lmmse.range_notices("linear", layout)

    def __call__(self, obs: Observation) -> np.ndarray:
        lmmse, pilots = Lmmse(min_delay_us=self.min_delay_us, max_delay_us=self.max_delay_us), Pilots.of(obs)
        firsts, counts = lmmse.runs(pilots)

        def by_symbol(part: Observation, rows: np.ndarray) -> np.ndarray:
            return Lmmse(smoothing=False).fit(Pilots.of(part), (firsts[rows], counts[rows])).grid

        return merged_where_needed(obs, (counts - 1) * pilots.grid.step_s, by_symbol)

"""From a solver of ``Y = Phi H`` to a channel estimator."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache, partial
from numbers import Integral

import numpy as np

from ofdmsim.errors import UserError
from ofdmsim.estimators import options, solvers
from ofdmsim.estimators.delay_grid import DelayGrid
from ofdmsim.estimators.layout import PilotLayout
from ofdmsim.estimators.observation import Estimate, Observation
from ofdmsim.estimators.pilot_table import layout_of, merge_combs, one_symbol, pilot_mask, tabulate

_USUAL_SPARSITY = 10
_PILOTS_PER_TAP = 3
_BUILT_IN = [getattr(solvers, name) for name in solvers.__all__]


@dataclass(frozen=True)
class SparseEstimator:
    """Builds Phi from the pilot subcarriers, solves for the taps, and maps them back to the grid.

    Each symbol with pilots is a slot, and each subframe and antenna a problem of its own.

    Args:
        solver: ``solver(Y, Phi, sparsity) -> H`` with Y (M, slots), Phi (M, N) and H (N, slots). It may leave
            out `sparsity`, and is given `noise_variance` if it has a parameter of that name.
        sparsity: taps in a slot. By default 10, or a third of the pilots if that is less.
        oversampling: columns of Phi to a sample of delay.
        min_delay_us, max_delay_us: the range of delays. By default -0.7 to 20.7, or what the pilots resolve.
        smoothing: interpolate staggered combs, such as the CRS, in time so that every slot holds them all.
            False leaves each symbol with its own pilots, which resolve a shorter range.
    """

    solver: Callable[..., np.ndarray]
    sparsity: int | None = None
    _: KW_ONLY
    oversampling: float = 2
    min_delay_us: float | None = None
    max_delay_us: float | None = None
    smoothing: bool = True

    def __post_init__(self) -> None:
        if not callable(self.solver):
            raise UserError(f"expected a solver that can be called, got {self.solver!r}")
        sparsity = 1 if self.sparsity is None else self.sparsity
        if isinstance(sparsity, bool) or not isinstance(sparsity, Integral) or sparsity < 1:
            raise UserError(f"expected sparsity to be a whole number from 1 up, got {sparsity!r}")
        options.check_number("oversampling", self.oversampling or 0, 0.5, 64)
        options.check_delay_range(self.min_delay_us, self.max_delay_us)
        options.check_flag("smoothing", self.smoothing)

    def check(self, layout: PilotLayout) -> list[str]:
        """Refuse pilots that cannot serve, and return the notices about those that can."""
        resolving = layout if self.smoothing else one_symbol(layout)
        for pilots in [layout] if self.smoothing else [comb for comb, _ in _combs(layout)]:
            self._sparsity(self._delay_grid(pilots, resolving))
        return options.range_notices("a sparse estimator", resolving, *self._range_s(resolving))

    def __call__(self, obs: Observation) -> Estimate:
        layout = obs._layout
        if self.smoothing:
            grid = self._delay_grid(layout, layout)
            table, noise_gain = merge_combs(layout, obs.pilots)
            return grid.estimate(self._gains(table, grid, obs.noise_variance * noise_gain))
        grid, table = self._delay_grid(layout, one_symbol(layout)), tabulate(layout, obs.pilots)
        gains = np.empty((*table.shape[:3], len(grid.taps)), np.complex64)
        for comb, slots in _combs(layout):
            own = table[:, :, slots][..., pilot_mask(layout)[slots[0]]]
            gains[:, :, slots] = self._gains(
                own, self._delay_grid(comb, one_symbol(layout)), obs.noise_variance
            )
        return grid.estimate(gains)

    def _range_s(self, resolving: PilotLayout) -> tuple[float, float]:
        return options.delay_range_s(resolving, self.min_delay_us, self.max_delay_us)

    def _delay_grid(self, layout: PilotLayout, resolving: PilotLayout) -> DelayGrid:
        return DelayGrid.covering(layout, *self._range_s(resolving), self.oversampling)

    def _sparsity(self, grid: DelayGrid) -> int:
        pilots, delays = len(grid.layout.subcarriers), len(grid.taps)
        if self.sparsity is None:
            return max(min(_USUAL_SPARSITY, pilots // _PILOTS_PER_TAP, delays), 1)
        if self.sparsity > min(pilots, delays):
            limit = f"{pilots} pilots in a slot" if pilots <= delays else f"{delays} delays of the dictionary"
            raise UserError(f"sparsity {self.sparsity} is more than the {limit}")
        return self.sparsity

    def _gains(self, table: np.ndarray, grid: DelayGrid, noise_variance: float) -> np.ndarray:
        """From pilots (row, rx, slot, M) to path gains, complex64 (row, rx, slot, delay)."""
        sparsity = self._sparsity(grid)
        if getattr(self.solver, "func", self.solver) in _BUILT_IN:
            # These scale with Y, and estimate the noise: ISI, ICI and leakage add to the thermal part.
            scaled = (table * np.float32(grid.gain_per_tap)).swapaxes(-1, -2)
            return self.solver(scaled, grid.dictionary, sparsity).swapaxes(-1, -2)
        solve = _with_arguments(self.solver, sparsity, noise_variance)
        gains = np.empty((*table.shape[:3], len(grid.taps)), np.complex64)
        for link in np.ndindex(table.shape[:2]):
            taps = np.asarray(solve(table[link].T.astype(complex), grid.phi))
            if taps.shape != gains[link].T.shape:
                raise UserError(
                    f"expected the solver to return H of shape {gains[link].T.shape}, got {taps.shape}"
                )
            gains[link] = taps.T * grid.gain_per_tap
        return gains


def _with_arguments(
    solver: Callable[..., np.ndarray], sparsity: int, noise_variance: float
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    return lambda y, phi: solver(y, phi, sparsity)


@lru_cache(maxsize=64)
def _combs(layout: PilotLayout) -> list[tuple[PilotLayout, np.ndarray]]:
    """Each set of subcarriers that some symbols have their pilots on, with the slots that those symbols are."""
    mask = pilot_mask(layout)
    alike = [(mask == comb).all(axis=1) for comb in np.unique(mask, axis=0)]
    return [(layout_of(layout, mask & slots[:, None]), np.flatnonzero(slots)) for slots in alike]


# The registry's factories.
Smp = partial(SparseEstimator, solvers.smp)
Omp = partial(SparseEstimator, solvers.omp)
Sp = partial(SparseEstimator, solvers.sp)
Cosamp = partial(SparseEstimator, solvers.cosamp)
Ssp = partial(SparseEstimator, solvers.ssp)
ASomp = partial(SparseEstimator, solvers.a_somp)
GatedSmp = partial(SparseEstimator, solvers.gated_smp)
BayesSmp = partial(SparseEstimator, solvers.bayes_smp)

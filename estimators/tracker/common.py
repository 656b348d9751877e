"""The search for common paths: add what the residual shows, refine, and drop what does not pay."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from ofdmsim.estimators.tracker import proposals
from ofdmsim.estimators.tracker.fit import Fit, Paths, Subframe
from ofdmsim.estimators.tracker.motion import Motion
from ofdmsim.estimators.tracker.prior import Window

MOST_PATHS = 32
_MOST_ROUNDS = 24
_MOST_STEPS = 4
_USUAL_DOPPLER_HZ = 330
# Peaks are sought as if at this Doppler or more: a path that is missing may be the one that shows the speed.
_SEARCH_DOPPLER_HZ = 160
# The log odds above which a peak is tried, a path stays, and a path stays that others can stand in for.
_ODDS_TO_TRY = -2.2
_ODDS_TO_STAY = -1.7
_ODDS_TO_STAY_IF_ALIKE = -0.5
# The least gains in evidence for which a round, a step in delay and a step in Doppler go on to another.
_GOOD_ROUND = 1.0
_GOOD_STEP = 0.5
_GOOD_DOPPLER = 0.05


@dataclass(frozen=True, eq=False)
class Search:
    subframe: Subframe
    window: Window
    motions: list[Motion]

    def start(self) -> Fit:
        """The fit of the strongest peaks, or if there is none, of a faint path at the timing reference."""
        subframe, motion = self.subframe, self.usual_motion
        noise = max(subframe.energy / subframe.count, subframe.least_noise)
        delays, powers = proposals.peaks(
            self.window, subframe.values, noise, motion, np.empty(0), _ODDS_TO_TRY
        )
        if not len(delays):
            delays, powers = np.clip([0.0], self.window.first, self.window.last), np.array([noise / 100])
        noise = max(noise - powers.sum(), noise / 10, subframe.least_noise)
        return self.retime(self.settle(delays, powers / noise, motion))

    def grow(self, fit: Fit, until: Callable[[Fit], bool]) -> Fit:
        """Add paths for as long as that raises the score, or `until` the fit calls for something else."""
        most = min(MOST_PATHS, 2 * len(self.subframe.combs.grid.layout.subcarriers) // 3)
        score, tried = self.score(fit), np.empty(0)
        for _ in range(_MOST_ROUNDS):
            delays, powers = proposals.twins(self.window, fit, tried)
            motion, are_twins = fit.motion, bool(len(delays))
            if are_twins:
                # A hidden alias passes for fast fading, so the Doppler starts again from a usual one.
                motion = min(motion, self.usual_motion, key=self.motions.index)
                tried = np.concatenate([tried, delays])
            elif until(fit):
                break
            else:
                delays, powers = proposals.peaks(
                    self.window,
                    fit.residual,
                    fit.noise,
                    self._at_least(_SEARCH_DOPPLER_HZ, motion),
                    fit.delays,
                    _ODDS_TO_TRY,
                )
            if not len(delays) or len(fit.delays) >= most:
                break
            delays, ratios = (
                np.concatenate([fit.delays, delays]),
                np.concatenate([fit.ratios, powers / fit.noise]),
            )
            trial = self.retime(self.settle(delays[:most], ratios[:most], motion))
            gain = self.score(trial) - score
            if gain > 0:
                fit, score = trial, score + gain
            if gain < _GOOD_ROUND and not are_twins:
                break
        return fit

    def settle(self, delays: np.ndarray, ratios: np.ndarray, motion: Motion) -> Fit:
        """Refine delays and powers together, and drop the paths that do not pay."""
        fit = Fit(Paths(self.subframe, delays), ratios, motion)
        for step in range(2 * _MOST_STEPS):
            kept = self._keepers(fit) if step else None
            if kept is not None:
                ratios = np.maximum(fit.ratios, fit.better_ratios())
                fit = Fit(Paths(self.subframe, fit.delays[kept]), ratios[kept], motion)
                continue
            delays, promise = fit.better_delays()
            if step and (promise < _GOOD_STEP or step >= _MOST_STEPS):
                break
            fit = self._towards(fit, delays)
        return fit

    def _towards(self, fit: Fit, delays: np.ndarray) -> Fit:
        """Take the step to `delays`, or less of it if it overshoots, as it can where paths nearly meet."""
        ratios = fit.better_ratios()
        for _ in range(2):
            trial = Fit(Paths(self.subframe, delays), ratios, fit.motion)
            if trial.evidence > fit.evidence - _GOOD_STEP:
                return trial
            delays = fit.delays + (delays - fit.delays) / 4
        return Fit(fit.paths, ratios, fit.motion)

    def retime(self, fit: Fit) -> Fit:
        """Climb to the likeliest Doppler."""
        start = self.motions.index(fit.motion)
        for others in (self.motions[:start][::-1], self.motions[start + 1 :]):
            for motion in others:
                trial = Fit(fit.paths, fit.ratios, motion)
                if trial.evidence < fit.evidence + _GOOD_DOPPLER:
                    break
                fit = trial
            if fit.motion is not self.motions[start]:
                break
        return fit

    def score(self, fit: Fit) -> float:
        """The evidence, less what each path must bring to stay."""
        return fit.evidence - float(self.window.prices(fit.delays).sum()) - _ODDS_TO_STAY * len(fit.delays)

    def log_odds(self, fit: Fit) -> np.ndarray:
        """That each path is real."""
        return fit.worth - self.window.prices(fit.delays)

    def chances(self, fit: Fit) -> np.ndarray:
        """The weight of each path in the estimate: its probability, unless the gains of others rest on it."""
        return np.where(fit.paths.alike.any(axis=1), 1, expit(self.log_odds(fit)))

    def _keepers(self, fit: Fit) -> np.ndarray | None:
        """Which paths stay, unless all do. Alike paths all look idle, so they go one at a time."""
        odds = self.log_odds(fit)
        if min(odds.tolist()) > _ODDS_TO_STAY_IF_ALIKE:
            return None
        alike = fit.paths.alike
        kept = odds > np.where(alike.any(axis=1), _ODDS_TO_STAY_IF_ALIKE, _ODDS_TO_STAY)
        kept |= (alike & (odds < odds[:, None])).any(axis=1)
        kept[odds.argmax()] = True
        return None if kept.all() else kept

    def _at_least(self, doppler_hz: float, motion: Motion) -> Motion:
        return next(
            (each for each in self.motions if each.doppler_hz >= max(doppler_hz, motion.doppler_hz)), motion
        )

    @property
    def usual_motion(self) -> Motion:
        return min(self.motions, key=lambda each: abs(each.doppler_hz - _USUAL_DOPPLER_HZ))

"""The search for a subframe's common paths: add what the residual shows, refine, and drop what does not pay."""

from dataclasses import dataclass

import numpy as np

from ofdmsim.estimators.tracker.fit import Fit, Paths, Subframe
from ofdmsim.estimators.tracker.motion import Motion
from ofdmsim.estimators.tracker.prior import Window

MOST_PATHS = 32
_MOST_ROUNDS = 12
_MOST_STEPS = 4
_NEW_PER_ROUND = 6
_FIRST_DOPPLER_HZ = 330
# A path stays while its log odds are above minus this; the estimate weighs it by its probability.
_DOUBT = 1.0
# Fitted paths hide part of a new one, so a peak is tried if it comes this near to staying.
_BENEFIT = 1.0
# A step that promises less evidence than this is not taken.
_SETTLED = 0.5
# The share of a gain that must flip from comb to comb before an alias is suspected in it.
_FLIPPING = 0.01


@dataclass(frozen=True, eq=False)
class Search:
    subframe: Subframe
    window: Window
    motions: list[Motion]

    def start(self) -> Fit:
        """The fit of the strongest peaks."""
        subframe = self.subframe
        motion = self._usual_motion
        noise = max(subframe.energy / subframe.count, subframe.least_noise)
        delays, powers = self._peaks(subframe.values, noise, motion, np.empty(0))
        if not len(delays):
            delays, powers = (
                np.array([min(max(0.0, self.window.first), self.window.last)]),
                np.array([noise / 100]),
            )
        noise = max(noise - powers.sum(), noise / 10, subframe.least_noise)
        return self.retime(self.settle(delays, powers / noise, motion))

    def grow(self, fit: Fit) -> Fit:
        """Add paths for as long as that raises the score."""
        score, tried = self.score(fit), np.empty(0)
        for _ in range(_MOST_ROUNDS):
            twins = self._twins(fit, tried)
            if len(twins[0]):
                tried = np.concatenate([tried, twins[0]])
                trial = self._with_more(
                    fit, *twins, min(fit.motion, self._usual_motion, key=self.motions.index)
                )
            else:
                trial = self._with_more(
                    fit, *self._peaks(fit.residual, fit.noise, fit.motion, fit.delays), fit.motion
                )
            gain = 0.0 if trial is fit else self.score(trial) - score
            if gain > 0:
                fit, score = trial, score + gain
            if gain < _DOUBT and not len(twins[0]):
                break
        return fit

    def _with_more(self, fit: Fit, delays: np.ndarray, powers: np.ndarray, motion: Motion) -> Fit:
        most = min(MOST_PATHS, 2 * len(self.subframe.combs.grid.layout.subcarriers) // 3)
        if not len(delays) or len(fit.delays) >= most:
            return fit
        ratios = np.concatenate([fit.ratios, powers / fit.noise])
        return self.retime(self.settle(np.concatenate([fit.delays, delays])[:most], ratios[:most], motion))

    def _twins(self, fit: Fit, tried: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The delays and powers of aliases that may be hiding in paths whose gains flip with the comb."""
        combs = self.subframe.combs
        if combs.stagger is None:
            return np.empty(0), np.empty(0)
        period, flips = combs.stagger
        powers = np.mean(np.abs(flips @ fit.gains.swapaxes(0, 1)) ** 2, axis=0)
        flipping = powers > np.maximum(
            _FLIPPING * np.mean(np.abs(fit.gains) ** 2, axis=(0, 1)), fit.noise / combs.count
        )
        if not flipping.any():
            return np.empty(0), np.empty(0)
        twins = fit.delays + np.where(fit.delays + period < self.window.last, period, -period)
        fresh = np.abs(twins[:, None] - np.concatenate([fit.delays, tried])).min(axis=1) > 0.5
        kept = flipping & fresh & (twins > self.window.first)
        return twins[kept], powers[kept]

    @property
    def _usual_motion(self) -> Motion:
        return min(self.motions, key=lambda each: abs(each.doppler_hz - _FIRST_DOPPLER_HZ))

    def log_odds(self, fit: Fit) -> np.ndarray:
        """That each path is real."""
        return fit.worth - self.window.price(fit.delays, fit.delays)

    def score(self, fit: Fit) -> float:
        """The evidence, less the price of staying of each path."""
        return fit.evidence - float((self.window.price(fit.delays, fit.delays) - _DOUBT).sum())

    def settle(self, delays: np.ndarray, ratios: np.ndarray, motion: Motion) -> Fit:
        """Refine delays and powers together, and drop the paths that do not pay."""
        fit = Fit(Paths(self.subframe, delays), ratios, motion)
        for step in range(2 * _MOST_STEPS):
            (delays, promise), ratios = fit.better_delays(), fit.better_ratios()
            kept = self._keepers(fit) if step else np.ones(len(delays), bool)
            if step and kept.all() and (promise < _SETTLED or step >= _MOST_STEPS):
                break
            if not kept.all():
                delays, ratios = fit.delays[kept], np.maximum(fit.ratios, ratios)[kept]
            fit = Fit(Paths(self.subframe, delays), ratios, motion)
        return fit

    def retime(self, fit: Fit) -> Fit:
        """Climb to the likeliest Doppler."""
        start = self.motions.index(fit.motion)
        ratios = fit.better_ratios()
        fit = Fit(fit.paths, ratios, fit.motion)
        for others in (self.motions[:start][::-1], self.motions[start + 1 :]):
            for motion in others:
                trial = Fit(fit.paths, ratios, motion)
                if trial.evidence < fit.evidence + 0.05:
                    break
                fit = trial
            if fit.motion is not self.motions[start]:
                break
        return fit

    def _keepers(self, fit: Fit) -> np.ndarray:
        """Paths that stand in for each other all look idle, so only the idlest of them goes at a time."""
        odds = self.log_odds(fit)
        kept = odds > -_DOUBT
        if kept.all():
            return kept
        gram = np.abs(fit.paths.grams[0, 0])
        kept |= ((gram > 0.3 * gram[0, 0]) & (odds < odds[:, None])).any(axis=1)
        kept[odds.argmax()] = True
        return kept

    def _peaks(
        self, residual: np.ndarray, noise: float, motion: Motion, known: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The delays and powers of the peaks that are worth trying, and that stronger ones do not explain."""
        combs, antennas, taps = self.subframe.combs, residual.shape[1], self.window.taps
        shapes = motion.visible(1.0)
        shares = motion.powers[: shapes.shape[1], None]
        energies = combs.delay_powers(residual, shapes, taps) / (shares * combs.count * noise)
        profile = (shares / (shares + 0.1)).T[0] @ energies
        inner = profile[1:-1]
        tops = 1 + np.flatnonzero(
            (inner >= profile[:-2]) & (inner > profile[2:]) & (inner > 0.1 * profile.max())
        )
        tops = tops[np.argsort(-profile[tops])[: 4 * _NEW_PER_ROUND]]

        energies, heights = energies[:, tops], np.sqrt(profile[tops])
        before, after = profile[tops - 1], profile[tops + 1]
        delays = (taps[tops] + (after - before) / (2 * (2 * profile[tops] - before - after))) * combs.step
        snrs = np.maximum(energies.sum(axis=0) / antennas - len(shares), 1)
        lifts = shares * snrs
        odds = (energies * lifts / (1 + lifts) - antennas * np.log1p(lifts)).sum(axis=0)
        odds -= self.window.price(delays, known)

        chosen: list[int] = []
        explained = np.zeros(len(tops))
        for index in np.argsort(-odds)[: np.count_nonzero(odds > -_DOUBT - _BENEFIT)]:
            if heights[index] > 1.5 * explained[index] and len(chosen) < _NEW_PER_ROUND:
                chosen.append(index)
                explained += heights[index] * combs.leakage[tops - tops[index]]
        return delays[chosen], snrs[chosen] * noise / combs.count

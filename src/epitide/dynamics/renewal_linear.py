"""The renewal equation, linear in infections and linearised in log R0.

Infections stay on their own scale, where zeros are ordinary and the variance of a count is known.
Where the reports are the infections, moving the reference is Fisher scoring of the Poisson
likelihood that EpiEstim uses.

The state is a ring of past days' infections, a ring of their infectiousness, the day's infections,
each series' report so far in its period, log R0, and the log scale of a second series.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epitide.arrays import Floats
from epitide.dynamics import renewal_noise
from epitide.dynamics.linear import LearntNoise, LinearDraws, Linearisation, LinearModel, Rungs
from epitide.dynamics.renewal_noise import RenewalNoise
from epitide.dynamics.renewal_rows import (
    REPORTS,
    RenewalRows,
    first_position,
)
from epitide.dynamics.renewal_series import LinearReports, RenewalSeries
from epitide.dynamics.renewal_start import earlier_infections, introductions, weekly_mean
from epitide.dynamics.transmission import (
    BACKGROUND,
    FEWEST_SUSCEPTIBLE,
    Overdispersion,
    Transmission,
)
from epitide.dynamics.unknowns import Unknown

_LARGEST_MOVE = 1.0  # of the log of an unknown in the reference, at once
_LARGEST_FALL = 0.05  # of its level, likewise
_DRAWS_AT_ONCE = 30_000  # of one row, which bounds the memory of a long series


class RenewalLinearisation(Linearisation):
    """`series` has every observation, and the linear model those with data."""

    sweeps = (0, 0, 0, 12, 12)

    def __init__(
        self,
        transmission: Transmission,
        rows: RenewalRows,
        series: Sequence[RenewalSeries],
        unknowns: Sequence[Unknown],
        population: float | None,
    ) -> None:
        self._transmission, self._rows, self._all, self._population = (
            transmission,
            rows,
            series,
            population,
        )
        self._series = [one for one in series if np.isfinite(one.reports.observed).any()]
        first, self._days = self._series[0], len(series[0].reports.observed)
        self._imported, self._ring = transmission.imported[: self._days], max(rows.waiting, 1)
        self._size = self._ring + rows.lags + 1 + len(self._series) + len(unknowns)
        self.ladders = renewal_noise.log_priors(len(self._series))
        self.guesses = renewal_noise.guesses(*(one.usual_dispersion for one in self._series))

        centres, spreads = np.array([first_position(unknown) for unknown in unknowns]).T
        self._unknowns, self._shifts = (
            np.repeat(centres[:, None], self._days, 1),
            np.zeros(self._days),
        )
        daily = first.reports.daily() / first.kernel[: self._days].sum(axis=1) / self._gain(first)
        before = earlier_infections(daily, first.reports.mean_delay, max(self._ring, rows.lags))
        start = np.zeros((len(before) + len(unknowns), self._size))
        start[: len(before), : self._ring + rows.lags] = np.hstack(
            [before[:, -self._ring :], before[:, -rows.lags :]]
        )
        start[[0, *range(-len(unknowns), 0)], -len(unknowns) :] = np.vstack(
            [centres, np.diag(spreads)]
        )
        self._start, self._start_loadings = start[0], start[1:]

        # Long periods leave steps in the daily counts, which are no changes in Rt.
        width = int(np.median(first.reports.days_covered[np.isfinite(first.reports.observed)])) | 1
        daily, lead = weekly_mean(daily, width), round(first.reports.mean_delay)
        if lead:
            daily = weekly_mean(daily)[np.minimum(np.arange(self._days) + lead, self._days - 1)]
        trend = weekly_mean(daily)
        force = (
            self._lagged(self._start, trend, trend + self._imported)[1] @ transmission.generation
        )
        self._unknowns[0] = np.log((trend + 1) / (force + 1) / self._share(daily))
        self._move_to(self._start, daily, daily + self._imported)

    def model(self, noise: Rungs) -> LinearModel:
        sizes, expected = RenewalNoise.at(noise), self._expected
        # Beyond the Poisson's, noise fades with the mean: a run of zeros says nothing of it.
        chance = sizes.counted * (1 + (sizes.chance - 1) * expected / (expected + 1))
        daily = sizes.daily * self._series[0].profile ** sizes.changing
        variance = expected * (chance + daily * expected) + sizes.counted * self._introduced**2
        loadings = np.zeros((self._days, 2, self._effects.shape[1]))
        loadings[:, 0] = np.sqrt(variance)[:, None] * self._effects
        loadings[:, 1, 1] = np.sqrt(sizes.counted * sizes.individual * self._spreading)
        reports, model = self._by_weekdays[int(sizes.weekdays)]
        shared = sizes.counted * min(sizes.chance, 1)
        variances = [
            one.variance(
                dispersion * one.series.profile**sizes.changing,
                shared * (1 - sizes.sampled * one.mean / (one.mean + 1)),
            )
            for one, dispersion in zip(reports, sizes.dispersions, strict=False)
        ]
        return model._replace(loadings=loadings, variance=np.column_stack(variances))

    def recentre(self, mean: LinearDraws, levels: Floats, noise: Rungs) -> None:
        infections, spreading = np.maximum(mean.kept[0].T[:2], 0)
        moves = mean.kept[0].T[2:] - self._unknowns
        self._unknowns += np.clip(moves, -_LARGEST_MOVE, _LARGEST_MOVE)
        if not self._series[0].is_scaled:
            self._shifts += np.log(np.maximum(1 + levels[:, 0] - self._shifts, _LARGEST_FALL))
        self._move_to(np.maximum(mean.start[0], 0), infections, spreading)

    def ensembles(self, draws: LinearDraws, noise: Rungs) -> tuple[Floats, Floats]:
        transmission, rows, members = self._transmission, self._rows, len(draws.kept)
        kernels = None
        if transmission.is_uncertain:
            kernels = transmission.kernels(*transmission.intervals(members))
        ensembles = np.empty((REPORTS + len(self._all), self._days, members))
        lags = np.empty((rows.waiting + rows.lags, members))
        at_once = max(_DRAWS_AT_ONCE // self._days, 1)
        for first in range(0, members, at_once):
            part = slice(first, first + at_once)
            ensembles[..., part], lags[:, part] = self._rows_of(
                LinearDraws(draws.start[part], draws.kept[part]),
                None if kernels is None else kernels[:, part],
                bool(RenewalNoise.at(noise).sampled),
            )
        return ensembles, np.vstack([ensembles[:, -1], lags])

    def _rows_of(
        self, draws: LinearDraws, kernels: Floats | None, sampled: bool
    ) -> tuple[Floats, Floats]:
        """Some members' reported rows, and their lags on the last day. `kernels` are their own."""
        rows, kept = self._rows, np.ascontiguousarray(draws.kept.transpose(2, 0, 1))
        (infections, spreading), log_r0 = np.maximum(kept[:2], BACKGROUND), kept[2]
        earlier, infectious = self._lagged(
            np.maximum(draws.start, BACKGROUND), infections, spreading
        )
        level = np.exp(self._shifts.cumsum())
        force = infectious @ self._transmission.generation
        log_rt, left = log_r0 + np.log(self._susceptible), self._share(infections)
        gap = share = np.log(np.column_stack([np.ones(len(left)), left[:, :-1]]))
        if kernels is not None:
            gap = share + np.log(force / np.einsum("mdk,km->md", infectious, kernels))
        log_scale = kept[3] - np.log(level) if len(kept) > 3 else np.zeros(log_r0.shape)
        # Reports that are the infections themselves are better shown beside their expectation.
        today = infections / level if sampled else np.exp(log_rt) * force + BACKGROUND
        reports = [
            one.reports.totals(
                (one.arriving(today, earlier) * level * np.exp(log_scale * one.is_scaled)).T
            ).T
            for one in self._all
        ]
        shown = [np.log(infections), np.log(left), gap, log_rt - share, log_scale, *np.log(reports)]
        lags = [
            np.column_stack([newest[:, -1], older[:, -1] * level[-1]])[:, :count]
            for newest, older, count in (
                (infections, earlier, rows.waiting),
                (spreading, infectious, rows.lags),
            )
        ]
        return np.array(shown).mT, np.log(np.hstack(lags)).T

    def mirror(self, noise: Rungs) -> Rungs:
        sizes = RenewalNoise.at(noise)
        return sizes._replace(daily=sizes.reporting, reporting=sizes.daily).rungs()[: len(noise)]

    def learnt(self, noise: Rungs) -> LearntNoise:
        sizes = RenewalNoise.at(noise)
        latest = [float(one.profile[-1]) ** sizes.changing for one in self._series]
        transmission = Overdispersion(
            sizes.counted * sizes.chance, sizes.daily * latest[0], sizes.counted * sizes.individual
        )
        dispersions = {
            one.reports.name: usual * now
            for one, usual, now in zip(self._series, sizes.dispersions, latest, strict=False)
        }
        return LearntNoise(transmission._asdict(), dispersions, bool(sizes.weekdays))

    def _move_to(self, past: Floats, infections: Floats, spreading: Floats) -> None:
        """Set the reference, and all of the linear model that does not depend on the noise."""
        days, ring, lags, size = self._days, self._ring, self._rows.lags, self._size
        today, log_r0 = ring + lags, size - len(self._unknowns)
        generation, level = self._transmission.generation, np.exp(self._shifts.cumsum())
        self._susceptible = np.append(1, self._share(infections)[:-1])
        rt = np.exp(self._unknowns[0]) * self._susceptible
        earlier, infectious = self._lagged(past, infections, spreading)
        local = rt * level * (infectious @ generation)
        self._introduced = introductions(infections, local + BACKGROUND)
        self._expected = expected = local + BACKGROUND + self._introduced
        self._spreading = np.maximum(infections, self._imported) * expected / (expected + 1)
        # Slopes in the unknowns leave out noise that is estimated from the very reports that they
        # would explain.
        smooth, plain = self._lagged(past, expected, infections + self._imported)
        slope = rt * level * (plain @ generation)

        infecting = self._on_ring(rt[:, None] * generation, ring, lags, level)
        infecting[:, log_r0] = slope
        # What one more infection today adds to each of the rows that the day replaces.
        direct = [one.kernel[:days, 0] * self._gain(one) for one in self._series]
        self._effects = np.column_stack([np.ones((days, 3)), *direct])
        weights = self._effects[:, :, None] * infecting[:, None]
        offsets = self._effects * (expected - local - slope * self._unknowns[0])[:, None]
        offsets[:, 1] += self._imported
        levels, shifted, means = (
            np.zeros((days, len(direct), size)),
            np.zeros((days, len(direct))),
            [],
        )
        for index, one in enumerate(self._series):
            gain, target = self._gain(one), 3 + index
            weights[:, target] += self._on_ring(
                one.kernel[:days, 1:] * gain[:, None], 0, ring, level
            )
            weights[1:, target, today + 1 + index] = ~one.reports.closes[:-1]
            arriving = one.arriving(expected / level, smooth) * level * gain
            means.append(one.reports.totals(arriving) + BACKGROUND)
            if one.is_scaled:
                weights[:, target, -1], levels[:, index, -1] = arriving, 1
                offsets[:, target] -= arriving * self._unknowns[1]
            else:
                ones = np.ones(days)
                levels[:, index] = self._on_ring(earlier, 0, ring, 1 / level) * level[:, None]
                levels[:, index] += (
                    self._on_ring(infectious, ring, lags, 1 / level) * level[:, None]
                )
                levels[:, index, log_r0 + 1 :], shifted[:, index] = -ones[:, None], self._shifts

        day, unset = np.arange(days)[:, None], np.empty((0, 0))
        fixed = np.tile(np.arange(today, size), (days, 1))
        targets = np.hstack([day % ring, ring + day % lags, fixed[:, : log_r0 - today]])
        model = LinearModel(
            self._start, self._start_loadings, targets, weights, offsets, unset,
            np.arange(today + 1, log_r0), unset, unset, unset, levels, shifted,
            np.hstack([targets[:, [2, 1]], fixed[:, log_r0 - today :]]).copy(),
        )  # fmt: skip
        self._by_weekdays = [self._with_reports(model, means, each) for each in (False, True)]

    def _with_reports(
        self, model: LinearModel, means: list[Floats], weekdays: bool
    ) -> tuple[list[LinearReports], LinearModel]:
        reports = [
            LinearReports.near(*each, weekdays) for each in zip(self._series, means, strict=True)
        ]
        return reports, model._replace(
            observed=np.column_stack([one.observed for one in reports]),
            sensitivity=np.column_stack([one.sensitivity for one in reports]),
            log_jacobian=sum(one.log_jacobian for one in reports),
        )

    def _gain(self, series: RenewalSeries) -> Floats:
        """A scaled series does not follow the shifts in the other's level."""
        if series.is_scaled:
            return np.asarray(np.exp(self._unknowns[1] - self._shifts.cumsum()))
        return np.ones(self._days)

    def _on_ring(self, by_lag: Floats, first: int, length: int, level: Floats) -> Floats:
        """Rows of the state's width, with each lag's entry at its place on a ring and multiplied
        by how far the level has moved since."""
        day = np.arange(self._days)[:, None]
        then, placed = day - np.arange(1, by_lag.shape[1] + 1), np.zeros((self._days, self._size))
        since = level[:, None] / np.append(1, level)[np.maximum(then + 1, 0)]
        placed[day, first + then % length] = by_lag * since
        return placed

    def _lagged(self, past: Floats, infections: Floats, spreading: Floats) -> list[Floats]:
        """What each day finds in the two rings, newest first and at the first day's level.

        `past` is a first state. Members, if any, come first, and the result is (..., days, lags).
        """
        level, ring, rows = np.exp(self._shifts.cumsum()), self._ring, self._rows
        rings = (
            (past[..., : rows.waiting], infections),
            (past[..., ring : ring + rows.lags], spreading),
        )
        return [
            sliding_window_view(
                np.concatenate([before, (during / level)[..., :-1]], axis=-1), before.shape[-1], -1
            )[..., ::-1]
            for before, during in rings
        ]

    def _share(self, infections: Floats) -> Floats:
        """Who is still susceptible at the end of each day."""
        infected = infections.cumsum(axis=-1) / (self._population or np.inf)
        return np.asarray(np.maximum(1 - infected, FEWEST_SUSCEPTIBLE))

"""Climb to the best arrangement, and keep every one met on the way."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ecgml.labeling import arrangements
from ecgml.labeling.algebra import LimbGroup
from ecgml.support.arrays import Bools, Floats, Ints

Score = Callable[[Ints], Floats]

MAX_ROUNDS = 12
_MOVES = np.vstack(
    [
        arrangements.SWAPS,
        arrangements.FLIPS,
        arrangements.LIMB_TURNS,
        arrangements.CHEST_SHUFFLES,
        arrangements.CHEST_TURNS,
        arrangements.FLIPPED_SWAPS,
    ]
)


@dataclass(frozen=True)
class Search:
    allowed: Bools  # for each code
    group: LimbGroup | None = None  # whose orders are all allowed
    # A quick guess that picks which neighbours are worth scoring, and how many.
    guess: Score | None = None
    breadth: int = 80
    sets: Bools | None = None  # (sets, leads): each gets starting points of its own

    def assigned(self, fit: Floats) -> Ints:
        """For each limb order, the arrangement with the best sum of `fit` (channels, codes)."""
        from scipy.optimize import linear_sum_assignment

        fit = np.where(self.allowed, fit, -1e6)
        starts = []
        for order in self.group.orders if self.group else [None]:
            own = fit.copy()
            if self.group:
                own[self.group.channels, order] += 1e5
            by_sign = own.reshape(len(fit), -1, 2)
            channels, leads = linear_sum_assignment(by_sign.max(axis=2), maximize=True)
            starts.append(2 * leads + by_sign[channels, leads].argmax(axis=1))
        return np.array(starts)

    def varied(self, fit: Floats, count: int = 24) -> Ints:
        """Those of `assigned`, and more from a disturbed `fit`, for the likeliest limb orders."""
        starts, rng = self.assigned(fit), np.random.default_rng(0)
        search = self
        if self.group:
            likeliest = np.argsort(-fit[self.group.channels, self.group.orders].sum(axis=1))[:2]
            search = replace(self, group=replace(self.group, orders=self.group.orders[likeliest]))
        disturbed = (
            search.assigned(fit + rng.gumbel(0, 0.7, fit.shape)) for _ in range(count // 2)
        )
        sets = () if self.sets is None else self.sets
        within = (search.assigned(fit - 100.0 * ~np.repeat(leads, 2)) for leads in sets)
        return np.vstack((starts, *disturbed, *within))

    def climb(self, starts: Ints, score: Score) -> tuple[Ints, Floats]:
        """Return all that were scored, the best first."""
        met, scores = np.empty((0, starts.shape[1]), int), np.empty(0)
        known: set[bytes] = set()
        expanded: set[int] = set()
        fresh = starts
        for _ in range(MAX_ROUNDS):
            rows = {row.tobytes(): row for row in fresh.astype(np.int8)}
            fresh = np.array([row for key, row in rows.items() if key not in known], int)
            if self.guess and len(fresh) > self.breadth:
                fresh = fresh[np.argsort(-self.guess(fresh), kind="stable")[: self.breadth]]
            if len(fresh):
                known.update(row.tobytes() for row in fresh.astype(np.int8))
                met, scores = np.vstack((met, fresh)), np.concatenate((scores, score(fresh)))
            leaders = [at for at in np.argsort(-scores)[:2].tolist() if at not in expanded]
            if not leaders:
                break
            expanded.update(leaders)
            fresh = np.vstack([self._neighbours(met[at]) for at in leaders])
        order = np.argsort(-scores, kind="stable")
        return met[order], scores[order]

    def _neighbours(self, codes: Ints) -> Ints:
        near = arrangements.relabelled(codes, _MOVES)
        if self.group:
            channels = self.group.channels
            turned = np.repeat(codes[None], len(self.group.orders), axis=0)
            turned[:, channels] = self.group.orders
            # Also with all else inverted, since the whole record may be upside down.
            opposite = turned ^ ~np.isin(np.arange(len(codes)), channels)
            near = np.vstack(
                (near[(near[:, channels] == codes[channels]).all(axis=1)], turned, opposite)
            )
            near = near[(np.diff(np.sort(near // 2, axis=1), axis=1) > 0).all(axis=1)]
        return np.asarray(near[self.allowed[near].all(axis=1)])

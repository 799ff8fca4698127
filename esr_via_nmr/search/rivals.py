"""Rival readings of the same scans, fitted on equal terms so that their scores compare."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from .descent import FAR_BEHIND, Move, improved
from .moves import GENERAL_MOVES
from .openings import detected
from .trial import Trial

# This only saves time.
MOST_RIVALS = 5


class Contest(NamedTuple):
    """The rules for one kind of spectrum.

    The leader gets its `moves` and the general ones, and so settles the points, the readout and the
    noise. A rival is then fitted `on_terms_of` the leader, and gets the `moves_of_rivals`.
    """

    moves: Sequence[Move]
    moves_of_rivals: Sequence[Move]
    is_same: Callable[[Trial, Trial], bool]
    on_terms_of: Callable[[Trial, Trial], Trial]

    def ranked(self, fits: Sequence[Trial]) -> list[Trial]:
        """The distinct `fits` by rising score. The first leads, and any that beats it leads next."""
        every = *self.moves, *GENERAL_MOVES
        ends = [improved(detected(fits[0]), every)]
        waiting = [x for x in self._distinct(fits) if not self.is_same(x, ends[0])][:MOST_RIVALS]
        for _ in range(2):
            leader = ends[0]
            for rival in (self.on_terms_of(leader, trial) for trial in waiting):
                is_near = rival.score < leader.score + FAR_BEHIND / 2
                ends.append(improved(rival.settled(), self.moves_of_rivals) if is_near else rival)
            first, *waiting = self._distinct(ends)
            if first.score > leader.score - 1:
                break
            ends = [improved(first, every), *waiting]
        return self._distinct(ends)

    def _distinct(self, trials: Sequence[Trial]) -> list[Trial]:
        kept: list[Trial] = []
        for trial in sorted(trials, key=lambda trial: trial.score):
            if not any(self.is_same(trial, other) for other in kept):
                kept.append(trial)
        return kept

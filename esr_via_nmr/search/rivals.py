"""Rival readings of the same scans, fitted on equal terms so that their scores compare."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from .descent import DOUBT, FAR_BEHIND, Move, improved
from .moves import GENERAL_MOVES
from .trial import Trial

# This only saves time.
MOST_RIVALS = 5


def too_close(best: Trial, rivals: Iterable[Trial], doubt: float = DOUBT) -> list[Trial]:
    """The rivals that the score does not rule out, the strongest first. Lines and fields use it."""
    close = (x for x in rivals if x is not best and x.score < best.score + doubt)
    return sorted(close, key=lambda trial: trial.score)


class Contest(NamedTuple):
    """The rules for one kind of spectrum.

    The leader gets its `moves` and the general ones, and so settles the points, the readout and the
    noise. A rival is fitted `on_terms_of` the leader too, and the better of its two fits gets the
    `moves_of_rivals`.
    """

    moves: Sequence[Move]
    moves_of_rivals: Sequence[Move]
    is_same: Callable[[Trial, Trial], bool]
    on_terms_of: Callable[[Trial, Trial], Trial]

    def ranked(self, fits: Sequence[Trial]) -> list[Trial]:
        """The distinct `fits` by rising score. The first leads, until another beats it."""
        return self.challenged([self._leading(fits[0].settled())], self._distinct(fits))

    def challenged(self, ends: list[Trial], others: Sequence[Trial]) -> list[Trial]:
        """The ranked `ends`, with those of the `others` that are new."""
        waiting = [x for x in others if not any(self.is_same(x, end) for end in ends)][:MOST_RIVALS]
        for _ in range(2):
            leader = ends[0]
            ends = self._distinct([*ends, *(self._rival(leader, trial) for trial in waiting)])
            if ends[0].score > leader.score - 1:
                break
            ends[0], waiting = self._leading(ends[0]), ends[1:]
        return ends

    def _leading(self, trial: Trial) -> Trial:
        return improved(trial, (*self.moves, *GENERAL_MOVES))

    def _rival(self, leader: Trial, own: Trial) -> Trial:
        rival = self.on_terms_of(leader, own)
        rival = own if own.is_fitted and own.score < rival.score else rival
        is_near = rival.score < leader.score + FAR_BEHIND / 2
        return improved(rival.settled(), self.moves_of_rivals) if is_near else rival

    def _distinct(self, trials: Sequence[Trial]) -> list[Trial]:
        kept: list[Trial] = []
        for trial in sorted(trials, key=lambda trial: trial.score):
            if not any(self.is_same(trial, other) for other in kept):
                kept.append(trial)
        return kept

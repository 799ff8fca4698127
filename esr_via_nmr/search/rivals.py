"""Comparing rival models of the same scans, each with the same background and noise."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from .descent import Move, improved
from .moves import GENERAL_MOVES
from .prices import DOUBT, FAR_BEHIND
from .trial import Trial

# To save time, no more rivals than this are fitted.
MOST_RIVALS = 5


def too_close(best: Trial, rivals: Iterable[Trial], doubt: float = DOUBT) -> list[Trial]:
    """The rivals that the score does not rule out, the strongest first. Lines and fields use it."""
    close = (x for x in rivals if x is not best and x.score < best.score + doubt)
    return sorted(close, key=lambda trial: trial.score)


class Comparison(NamedTuple):
    """How rival fits of one kind of spectrum are ranked.

    The best fit, the leader, is improved by the `moves` and the general ones. `on_terms_of` refits
    a rival with its background and noise, and the `moves_of_rivals` then improve that.
    """

    moves: Sequence[Move]
    moves_of_rivals: Sequence[Move]
    is_same: Callable[[Trial, Trial], bool]
    on_terms_of: Callable[[Trial, Trial], Trial]

    def ranked(self, fits: Sequence[Trial]) -> list[Trial]:
        """Improve the `fits`, starting with the first, and return the distinct ones by score."""
        return self.challenged([self._leading(fits[0].settled())], self._distinct(fits))

    def challenged(self, ends: list[Trial], others: Sequence[Trial]) -> list[Trial]:
        """Add those of the `others` that differ from the ranked `ends`, and rank them all."""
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

"""Rival readings of the same scans, fitted on equal terms so that their scores compare."""

from collections.abc import Callable, Sequence

from .descent import FAR_BEHIND, Move, improved
from .moves import GENERAL_MOVES
from .openings import detected
from .trial import Trial

# This only saves time.
MOST_RIVALS = 5


def ranked(
    fits: Sequence[Trial],
    moves: Sequence[Move],
    is_same: Callable[[Trial, Trial], bool],
    on_terms_of: Callable[[Trial, Trial], Trial],
) -> list[Trial]:
    """The distinct `fits` by rising score, each improved by the `moves` of its spectrum.

    The leader settles the points, the readout and the noise, and each rival is fitted again
    `on_terms_of` it. If one then takes the lead, that is done once more.
    """

    def in_order(trials: Sequence[Trial]) -> list[Trial]:
        kept: list[Trial] = []
        for trial in sorted(trials, key=lambda trial: trial.score):
            kept += [] if any(is_same(trial, other) for other in kept) else [trial]
        return kept

    every, ends = (*moves, *GENERAL_MOVES), [improved(detected(fits[0]), (*moves, *GENERAL_MOVES))]
    waiting = [fit for fit in in_order(fits) if not is_same(fit, ends[0])][:MOST_RIVALS]
    for _ in range(2):
        leader = ends[0]
        for rival in (on_terms_of(leader, trial) for trial in waiting):
            is_near = rival.score < leader.score + FAR_BEHIND / 2
            ends.append(improved(rival.settled(), moves) if is_near else rival)
        first, *waiting = in_order(ends)
        if first.score > leader.score - 1:
            break
        ends = [improved(first, every), *waiting]
    return in_order(ends)

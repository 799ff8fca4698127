"""The search: try moves in turn, and keep each that lowers the score."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import cycle

from .trial import Trial, best_of

Move = Callable[[Trial], Iterator[Trial]]

# Smaller improvements are the optimiser's own scatter.
_CLEARLY = 0.5
_MOST_STEPS = 100
# This only saves time. The moves seldom make up for a score that is so far behind.
FAR_BEHIND = 60.0
# A rival that scores less than this above the best has odds of over 1 in 150, and is not ruled out.
DOUBT = 10.0
# Scores closer than this are a tie.
TIE = 3.0
# Another count of lines that fits the points as well is ruled out only this far behind in score.
UNLIKELY = 30.0


def improved(trial: Trial, moves: Sequence[Move]) -> Trial:
    """Repeat each move while it helps, and go round until none does."""
    idle = steps = 0
    for move in cycle(moves):
        idle += 1
        while steps < _MOST_STEPS and (found := better(trial, move(trial))):
            trial, idle, steps = found, 1, steps + 1
        if idle == len(moves):
            break
    return trial


def better(trial: Trial, options: Iterable[Trial]) -> Trial | None:
    """The first option that is clearly better than the trial, also once its noise is settled."""
    target = trial.score - _CLEARLY
    settled = (option.settled() for option in options if option.score < target)
    return next((option for option in settled if option.score < target), None)


def best_fitted(options: Iterable[Trial]) -> list[Trial]:
    """Fit the options, and return a list of the best one. It is empty if there is none."""
    fitted = [option.fitted() for option in options]
    return [best_of(fitted)] if fitted else []

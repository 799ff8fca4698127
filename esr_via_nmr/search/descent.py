"""The search: try moves in turn, and keep each that lowers the score."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import cycle

from .trial import Trial, best_of

Move = Callable[[Trial], Iterator[Trial]]

# Smaller improvements are the optimiser's own scatter.
_CLEARLY = 0.5
_MOST_STEPS = 100


def improved(trial: Trial, moves: Sequence[Move]) -> Trial:
    """Apply each move while it lowers the score, and go round all moves until none does."""
    idle = steps = 0
    for move in cycle(moves):
        idle += 1
        while steps < _MOST_STEPS and (found := better(trial, move(trial))):
            trial, idle, steps = found, 1, steps + 1
        if idle == len(moves):
            break
    return trial


def better(trial: Trial, options: Iterable[Trial]) -> Trial | None:
    """Return the first option that scores clearly below the trial, even with its noise refitted."""
    target = trial.score - _CLEARLY
    settled = (option.settled() for option in options if option.score < target)
    return next((option for option in settled if option.score < target), None)


def best_fitted(options: Iterable[Trial]) -> list[Trial]:
    """Fit the options, and return a list of the best one. It is empty if there is none."""
    fitted = [option.fitted() for option in options]
    return [best_of(fitted)] if fitted else []

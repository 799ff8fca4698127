"""The settings of a run. They are apart from the sampler, which takes a second to load."""

from dataclasses import dataclass

from ...errors import check_count

MAX_STEPS, FEWEST_STEPS, MIN_ESS = 10_000, 10, 400


@dataclass(frozen=True)
class Run:
    """When to stop, and from which seed."""

    seed: int
    max_steps: int
    progress: bool | None
    min_ess: float = MIN_ESS
    min_steps: int = 0

    def __post_init__(self) -> None:
        check_count("max_steps", self.max_steps, FEWEST_STEPS)

"""Seeds for random numbers."""

import secrets

from .errors import check_count


def chosen_seed(seed: int | None) -> int:
    """The user's seed, or a random one to be saved with the result."""
    return secrets.randbits(32) if seed is None else check_count("seed", seed, 0)

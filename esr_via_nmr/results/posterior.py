"""The result of sampling a posterior."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..arrays import Array
from ..errors import InputError
from .fit import FitResult
from .records import Sampler

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(FitResult):
    """Lines with medians and central 95% intervals from MCMC.

    Attributes
    ----------
    sampler : Sampler
        Whether the chain converged, and by what measures.
    chain : array, shape (draws, walkers, columns)
        Thinned, without the burn-in, in physical units. `samples` is the same as a table.
    columns : tuple of str
        The model's parameters, those of the noise, then each line's weight and offset.
    """

    kind = "posterior"

    sampler: Sampler
    chain: Array
    columns: tuple[str, ...]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.chain.ndim != 3 or self.columns[: len(self.parameters)] != tuple(self.parameters):
            raise ValueError("the chain does not match the parameters")
        self._require_equal_lengths(self.columns, self.chain.T)

    @property
    def samples(self) -> pd.DataFrame:
        """One row for each sample, and one column for each of `columns`."""
        flat = self.chain.reshape(-1, len(self.columns))
        return pd.DataFrame(flat, columns=list(self.columns), copy=True)

    @property
    def center_samples(self) -> Array:
        """The lines' centres in MHz, shape (samples, lines)."""
        return self.samples[[f"center_mhz_{n}" for n in self.line_numbers]].to_numpy()

    def to_arviz(self) -> Any:
        """The saved samples as ArviZ's data, with a chain for each walker. It needs `arviz`."""
        try:
            import arviz
        except ImportError:
            raise InputError("This needs ArviZ. Install it with: pip install arviz") from None
        columns = zip(self.columns, self.chain.T, strict=True)
        posterior = {name: draws.copy() for name, draws in columns if draws.min() < draws.max()}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(posterior=posterior)
        return arviz.from_dict({"posterior": posterior})

    def plot_corner(self) -> "Figure":
        """Draw the joint distributions of the spectrum's parameters."""
        from ..report.figures import show

        return show(self, "corner")

    def plot_traces(self) -> "Figure":
        """Draw each walker's path through the spectrum's parameters."""
        from ..report.figures import show

        return show(self, "traces")

"""Running emcee until it converges, reaches its cap, or is interrupted."""

from collections.abc import Callable
from contextlib import suppress

import emcee
import numpy as np

from ...arrays import Array
from ...progress import counted
from ...results.records import Sampler
from .diagnostics import diagnose
from .hamiltonian import Hamiltonian
from .run import FEWEST_STEPS, Run
from .student import StudentProposal

_FIRST_ROUND = 40


def run_chain(
    log_density: Callable[[Array], Array],
    start: Array,
    proposal: StudentProposal | Hamiltonian,
    run: Run,
    watched: Callable[[Array], Array] = np.asarray,
) -> tuple[Array, Sampler]:
    """Draws of shape (draws, walkers, dimensions) after the burn-in, and their diagnostics.

    Convergence is judged on the quantities that are `watched`. Each round is half as long as all
    before it, so the proposal changes ever more rarely. The first third of the steps is burn-in.
    """
    moves = emcee.moves.MHMove(proposal)
    sampler = emcee.EnsembleSampler(*start.shape, log_density, moves=moves, vectorize=True)
    sampler.log_prob_fn = log_density  # emcee's own wrapper would report Ctrl-C as a crash.
    random = np.random.RandomState(np.random.MT19937(run.seed))
    state = emcee.State(start, random_state=random.get_state())
    states = sampler.sample(
        state, iterations=run.max_steps, store=False, skip_initial_state_check=True
    )
    draws: list[Array] = []

    def outcome() -> tuple[Array, Sampler]:
        kept = np.array(draws[len(draws) // 3 :])
        return kept, diagnose(watched(kept), len(draws), run.min_ess)

    end_of_round = _FIRST_ROUND
    with suppress(KeyboardInterrupt), counted(run.max_steps, "step", run.progress) as bar:
        for state in states:
            bar.update()
            draws.append(state.coords.copy())
            if len(draws) == end_of_round:
                end_of_round += end_of_round // 2
                if len(draws) >= max(run.min_steps, 3 * _FIRST_ROUND):
                    kept, verdict = outcome()
                    if verdict.converged:
                        return kept, verdict
                    bar.set_postfix_str(f"ESS {verdict.ess:.0f}, R-hat {verdict.r_hat:.3f}")
                proposal.learn(np.concatenate(thinned(np.array(draws[len(draws) // 3 :]), 4000)))
    if len(draws) < FEWEST_STEPS:
        raise KeyboardInterrupt
    return outcome()


def thinned(draws: Array, samples: int) -> Array:
    """Evenly spaced steps, ending with the last, that hold about `samples` positions at most."""
    stride = -(-draws.shape[0] * draws.shape[1] // samples)
    return draws[::-stride][::-1]

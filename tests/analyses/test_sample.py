from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, special, stats
from scipy.signal import lfilter

import esr_via_nmr as esr
from esr_via_nmr.analyses.restore import objective_of
from esr_via_nmr.engine.mcmc import target
from esr_via_nmr.engine.mcmc.chains import run_chain
from esr_via_nmr.engine.mcmc.diagnostics import diagnose
from esr_via_nmr.engine.mcmc.run import Run
from esr_via_nmr.engine.mcmc.student import StudentProposal

F0 = np.linspace(3680, 3720, 41)


@pytest.fixture(scope="module")
def fitted(scan_of):
    return esr.fit(scan_of([(3700, 6, 1)], f0=F0, noise=0.02))


@pytest.fixture(scope="module")
def posterior(fitted):
    return esr.sample(fitted, seed=1)


def test_matches_quadrature_over_width_and_peg_strength(scan_of):
    """A skewed posterior, integrated on a grid with `predict` and the documented priors."""
    scan = scan_of([(3700, 5, 1)], window=6, f0=F0, noise=0.12, seed=3)
    fit = esr.fit(
        scan,
        lines=1,
        shape="gaussian",
        fix={"center_mhz": 3700, "baseline": 0},
        baseline="constant",
    )
    strengths, widths = np.expm1(np.linspace(0.02, np.log(129), 40)), np.linspace(0.1, 12, 80)
    density = np.empty((len(strengths), len(widths)))
    for i, strength in enumerate(strengths):
        bath = esr.Bath(peg_strength=strength)
        shapes = np.array([esr.predict(esr.Gaussian(3700, w), F0, 6, bath=bath) for w in widths])
        shapes *= (2 + strength) / strength / scan.sigma
        norm = np.sum(shapes**2, axis=1)
        gain = (shapes @ (scan.signal / scan.sigma)) ** 2 / norm
        density[i] = np.exp(gain / 2) / np.sqrt(norm) / (1 + strength) / (widths + np.hypot(6, 1))
    density /= density.sum()
    mean = density.sum(axis=0) @ widths
    spread = np.sqrt(density.sum(axis=0) @ (widths - mean) ** 2)
    samples = esr.sample(fit, seed=2).samples
    assert samples.fwhm_mhz_1.mean() == pytest.approx(mean, abs=0.12 * spread)
    assert samples.fwhm_mhz_1.std() == pytest.approx(spread, rel=0.1)
    expected = density.sum(axis=1) @ np.log1p(strengths)
    assert np.log1p(samples.peg_strength_1).mean() == pytest.approx(expected, rel=0.12)


def test_converges_to_the_least_squares_answer(fitted, posterior):
    assert posterior.sampler.converged and posterior.sampler.ess >= 400
    ours, theirs = posterior.lines[0].fwhm_mhz, fitted.lines[0].fwhm_mhz
    assert ours.value == pytest.approx(theirs.value, abs=0.3 * theirs.stderr)
    assert ours.stderr == pytest.approx(theirs.stderr, rel=0.15)
    (curve,) = posterior.curves
    assert (curve.lower95 < curve.model).all() and (curve.model < curve.upper95).all()


def test_the_seed_alone_decides_the_chain(fitted):
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    first, other = (esr.sample(fitted, seed=seed, max_steps=50) for seed in (None, 5))
    assert esr.sample(fitted, seed=first.seed, max_steps=50) == first
    assert not np.array_equal(first.chain, other.chain)
    assert np.array_equal(np.random.get_state()[1], state)  # noqa: NPY002
    assert not first.sampler.converged and "NOT converged" in first.warnings[0].message


def test_ctrl_c_keeps_the_samples(fitted, monkeypatch, capsys):
    calls, original = iter(range(10_000)), target.Target.__call__

    def interrupted(self, positions):
        if next(calls) == 100:
            raise KeyboardInterrupt
        return original(self, positions)

    monkeypatch.setattr(target.Target, "__call__", interrupted)
    result = esr.sample(fitted, seed=1)
    assert 10 < result.sampler.steps < 100 and len(result.samples) > 100
    assert result.warnings[0].code == "not_converged"
    assert capsys.readouterr() == ("", "")


def test_a_saved_posterior_is_sampled_further(posterior, tmp_path):
    further = esr.sample(esr.load_result(posterior.save(tmp_path / "p.json")), seed=1)
    assert further.sampler.steps >= 3 * posterior.sampler.steps
    assert further.sampler.ess > posterior.sampler.ess


def test_a_gaussian_prior_combines_as_in_closed_form(fitted, posterior):
    before = posterior.lines[0].center_mhz
    prior = stats.norm(before.value + 2 * before.stderr, before.stderr)
    after = esr.sample(fitted, seed=1, priors={"center_mhz_1": prior}).lines[0].center_mhz
    assert after.value == pytest.approx(before.value + before.stderr, abs=0.15 * before.stderr)
    assert after.stderr == pytest.approx(before.stderr / np.sqrt(2), rel=0.1)


def test_a_range_is_obeyed_even_far_from_the_fit(fitted):
    result = esr.sample(fitted, seed=1, priors={"peg_strength": (2, 3)}, max_steps=60)
    assert result.samples.peg_strength_1.between(2, 3).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"width": (1, 2)}}, "no parameter 'width'"),
        ({"priors": {"fwhm_mhz": (2, 1)}}, "no width"),
        ({"priors": {"fwhm_mhz": "wide"}}, "must be a pair"),
        ({"seed": -1}, "seed"),
        ({"max_steps": 1}, "max_steps"),
    ],
)
def test_bad_options_are_named(fitted, options, message):
    with pytest.raises(esr.InputError, match=message):
        esr.sample(fitted, **options)


def test_noise_shift_and_offsets_are_sampled_and_lines_keep_their_order(scan_of):
    lines, f0 = [(3690, 6, 1), (3712, 6, 0.15)], np.linspace(3670, 3730, 50)
    scans = [scan_of(lines, direction=d, f0=f0, seed=i) for i, d in enumerate(("up", "down"))]
    result = esr.sample(esr.fit([replace(s, sigma=None) for s in scans]), seed=1, max_steps=200)
    samples = result.samples
    assert (samples.center_mhz_1 < samples.center_mhz_2).all()
    assert np.allclose(samples.offset_mhz_2, samples.center_mhz_2 - samples.center_mhz_1)
    assert samples.noise_1.median() == pytest.approx(scans[0].sigma[0], rel=0.3)
    assert samples.shift_mhz_1.std() > 0
    assert result.lines[1].offset_mhz.value == pytest.approx(22, abs=1)


@pytest.mark.slow
def test_an_unresolved_width_gets_an_upper_limit(scan_of, posterior):
    fit = esr.fit(scan_of([(3700.2, 0.2, 1)], f0=F0, noise=0.05))
    assert 0.2 < esr.sample(fit, seed=1, max_steps=300).lines[0].fwhm_upper_limit_mhz < 2.5
    assert posterior.lines[0].fwhm_upper_limit_mhz is None


def test_diagnostics_of_a_known_process():
    """AR(1) with coefficient a has the autocorrelation time (1 + a)/(1 − a)."""
    noise = np.random.default_rng(0).normal(size=(3000, 16, 1))
    draws = signal.lfilter([1], [1, -0.8], noise, axis=0)
    verdict = diagnose(draws, 3000, 400)
    assert verdict.converged and verdict.autocorrelation_steps == pytest.approx(9, rel=0.15)
    draws[:, :4] += 1.5
    assert not diagnose(draws, 3000, 400).converged


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("fault", ["none", "narrow", "displaced", "slow"])
def test_diagnostics_agree_with_arviz(fault):
    arviz = pytest.importorskip("arviz")
    noise = np.random.default_rng(0).normal(size=(1000, 16, 1))
    draws = lfilter([1], [1, -0.95 if fault == "slow" else -0.3], noise, axis=0)
    draws[:, :8] = draws[:, :8] / (20 if fault == "narrow" else 1) + (fault == "displaced")
    ours, chains = diagnose(draws, 1000, 400), draws[..., 0].T
    assert ours.r_hat == pytest.approx(float(arviz.rhat(chains)), abs=1e-6)
    assert ours.ess == pytest.approx(float(arviz.ess(chains)), rel=0.02)
    tail = arviz.ess(chains, method="tail", prob=(0.05, 0.95))
    assert ours.tail_ess == pytest.approx(float(tail), rel=0.02)
    assert ours.converged == (fault == "none")
    assert fault != "narrow" or ours.r_hat == pytest.approx(1.54, abs=0.02)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:More chains")
def test_export_to_arviz(root):
    pytest.importorskip("arviz")
    result = esr.load_result(root / "tests" / "results" / "saved" / "v1_posterior.json")
    exported = result.to_arviz().posterior["fwhm_mhz_1"]
    assert exported.dims == ("chain", "draw")
    assert (exported.T.values == result.chain[..., result.columns.index("fwhm_mhz_1")]).all()


@pytest.fixture(scope="module", params=[0, 2], ids=["linear", "build-up"])
def with_edges(request):
    f0, bath = np.linspace(3670, 3730, 41), esr.Bath(peg_strength=0.05)
    options = {"noise": 0.01, "shift_mhz": 1, "undershoot": 1, "saturation": request.param}
    scans = [
        esr.simulate(
            esr.Gaussian(3700, 9), f0, 10, way, bath, seed=n, edges={"edge_tail": 1}, **options
        )
        for n, way in enumerate(("up", "down"))
    ]
    result = esr.fit(scans)
    assert result.model.has.edges and result.model.has.builds_up == bool(request.param)
    return result


def test_integrated_edges_match_importance_sampling_of_the_whole_density(with_edges):
    """The weights are constant only if the terms' mean, spread and integral are all right."""
    density = target.Target(objective_of(with_edges), with_edges.quality, {})
    best, rng, logs = density.best, np.random.default_rng(0), []
    positions = density.scattered(4, rng)
    for values in density.completed(positions):
        drawn = density.with_edges_drawn(np.tile(values, (2000, 1)), rng)
        terms = drawn[:, density.edges]
        proposal = stats.multivariate_normal(terms.mean(axis=0), np.cov(terms.T)).logpdf(terms)
        weights = -np.sum(best.terms_at(drawn) ** 2, axis=1) / 2 - proposal
        assert weights.std() < 0.2
        logs.append(special.logsumexp(weights))
    default_priors = special.xlogy(density._powers, abs(positions + density._offsets)).sum(axis=1)
    assert np.ptp(logs) > 1 and np.ptp(density(positions) + default_priors - logs) < 0.05


@pytest.mark.slow
def test_a_fit_with_edges_converges_and_goes_on(with_edges):
    posterior = esr.sample(with_edges, seed=1)
    low, high = posterior.lines[0].fwhm_mhz.total_ci95
    assert posterior.sampler.converged and low < 9 < high
    assert posterior.samples.edge_twist_1.std() > 0
    assert esr.sample(posterior, seed=1, max_steps=20).sampler.steps == posterior.sampler.steps + 20


def test_the_proposal_samples_a_bounded_curved_density():
    """x is Beta(1, 4), which lies against its bound, and y is normal about 5x²."""

    def log_density(positions):
        x, y = positions.T
        return stats.beta(1, 4).logpdf(x) - (y - 5 * x**2) ** 2 / (2 * 0.2**2)

    start = np.random.default_rng(0).uniform(0.05, 0.4, (16, 2))
    proposal = StudentProposal(start, np.eye(2) / 25, np.array([[0, -np.inf], [1, np.inf]]))
    draws, sampler = run_chain(log_density, start, proposal, Run(1, 3000, False, min_ess=1500))
    x, y = draws.reshape(-1, 2).T
    assert sampler.converged and np.std(y - 5 * x**2) == pytest.approx(0.2, rel=0.04)
    shares = [0.05, 0.5, 0.95]
    assert stats.beta(1, 4).cdf(np.quantile(x, shares)) == pytest.approx(shares, abs=0.02)

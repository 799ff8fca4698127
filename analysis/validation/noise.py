"""`fit` on scans with the noise that laboratories have, against a fit that is told that noise."""

from dataclasses import replace

import numpy as np
from _study import Tables, covers, rms, run, shares, trials
from scipy import linalg, optimize, stats

import esr_via_nmr as esr

F0, FWHM, WINDOW = np.linspace(3570, 3830, 131), 11.0, 10.0
OFFSETS, AREAS = np.array([-99.7, 0, 99.7]), np.array([0.04, 1, 0.04])
# Arguments of `simulate`. A pair is a range, from which each trial draws.
CASES: dict[str, dict] = {
    "White, 0.5%": {"noise": 0.005},
    "Gain, 5–10%": {"noise": 0.003, "gain_noise": (0.05, 0.1)},
    "Magnitudes, 1%": {"noise": 0.01, "detection": "magnitude"},
    "Magnitudes, 1–2%": {"noise": (0.01, 0.02), "detection": "magnitude"},
    "Jitter, 0.2–0.5 MHz": {"noise": 0.003, "jitter_mhz": (0.2, 0.5)},
    "Gain wandering by 3%, ρ = 0.9": {"noise": 0.003, "gain_noise": 0.03, "gain_correlation": 0.9},
    "Floor with ρ of 0.3–0.7": {"noise": 0.005, "correlation": (0.3, 0.7)},
}


def informed_width(scans: list[esr.Scan], truth: np.ndarray, options: dict) -> float:
    """The main line's FWHM from the true likelihood, starting at the truth. It uses no search."""
    models = [esr.GaltonModel(WINDOW, scan.direction).func for scan in scans]

    def signals(p: np.ndarray, f0: np.ndarray = F0) -> list[np.ndarray]:
        ends = zip(models, (1, -1), (1, p[11]), strict=False)
        shift = p[10] * (len(scans) - 1)
        lines = p[:9].reshape(3, 3)
        return [g * np.sum([m(f0 + way * shift, *x, p[9]) for x in lines], 0) for m, way, g in ends]

    lags = abs(np.subtract.outer(np.arange(len(F0)), np.arange(len(F0))))
    roots = []
    for scan, m, beside in zip(scans, signals(truth), signals(truth, F0 + 1e-3), strict=True):
        covariance = np.square(scan.sigma) * options.get("correlation", 0.0) ** lags  # type: ignore[arg-type]
        covariance += np.diag((options.get("jitter_mhz", 0) * (beside - m) / 1e-3) ** 2)
        gain = options.get("gain_noise", 0) * m
        covariance += np.outer(gain, gain) * options.get("gain_correlation", 0.0) ** lags
        roots.append(linalg.inv(linalg.cholesky(covariance, lower=True)))

    def residuals(p: np.ndarray) -> np.ndarray:
        rows = zip(scans, signals(p), roots, p[12:], strict=False)
        if options.get("detection"):
            terms = [stats.rice.logpdf(root @ s.signal, root @ abs(m)) for s, m, root, _ in rows]
            return np.sqrt(-2 * np.concatenate(terms).clip(-1e6))
        return np.concatenate([root @ (s.signal - m - level) for s, m, root, level in rows])

    lower = np.array([-np.inf, 0.5, 0] * 3 + [0] + [-np.inf] * 4)
    upper = np.where(np.arange(14) == 9, 128, np.inf)
    if options.get("detection"):  # The squares of these residuals are no parabola.
        scale = np.array([1, 1, 0.01, 0.1, 0.1, 0.01, 1, 1, 0.01, 0.1, 0.1, 0.01, 1, 1])
        found = optimize.minimize(
            lambda x: np.sum(residuals(x * scale) ** 2),
            truth / scale,
            bounds=optimize.Bounds(lower / scale, upper / scale),
        )
        return float(found.x[4] * scale[4])
    return float(
        optimize.least_squares(residuals, truth, bounds=(lower, upper), x_scale="jac").x[4]
    )


def trial(task: tuple[str, int, int]) -> dict:
    case, count, seed = task
    rng = np.random.default_rng([seed, count, list(CASES).index(case)])
    options: dict = {
        k: rng.uniform(*v) if isinstance(v, tuple) else v for k, v in CASES[case].items()
    }
    center, strength = rng.uniform(3699, 3701), rng.uniform(0.3, 2)
    dos = esr.Mixture([esr.Gaussian(center + offset, FWHM) for offset in OFFSETS], AREAS)
    bath, ways = esr.Bath(peg_strength=strength), ("up", "down")[:count]
    scans = [esr.simulate(dos, F0, WINDOW, way, bath, seed=rng, **options) for way in ways]
    result = esr.fit([replace(scan, sigma=None) for scan in scans])
    main = max(result.lines, key=lambda line: line.weight.value)
    areas = AREAS / AREAS.sum() * strength / (2 + strength)
    lines = np.column_stack([center + OFFSETS, np.full(3, FWHM), areas])
    informed = informed_width(scans, np.append(lines, [strength, 0, 1, 0, 0]), options)
    return {
        "Noise": case,
        "Scans": ("Up", "Pair")[count - 1],
        "Line count right": len(result.lines) == 3,
        "Invented": len(result.lines) > 3,
        "Centre covered": covers(main.center_mhz, center),
        "Width covered": covers(main.fwhm_mhz, FWHM),
        "ours": main.fwhm_mhz.value - FWHM,
        "informed": informed - FWHM,
    }


def tables(scale: float) -> Tables:
    tasks = [
        (case, count, seed) for case in CASES for count in (1, 2) for seed in trials(25, scale)
    ]
    ratio = {"Error ratio": lambda group: f"{rms(group.ours) / rms(group.informed):.2f}"}
    yield "noise", shares(run(trial, tasks), ["Noise", "Scans"], **ratio)

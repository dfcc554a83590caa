"""How often 95% intervals hold the truth, in simulated data from well-determined designs.

The error is log-normal, with an SD of 2%. The bootstrap has 1,000 resamples, and the profile uses the first
300 data sets. The whole takes about a quarter of an hour.
"""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.measure import report
from gompertz_cli.core.bands import Bands
from gompertz_cli.core.fitting.bootstrap import bootstrap
from gompertz_cli.core.fitting.estimates import wald
from gompertz_cli.core.fitting.fit import Fit, fit_model
from gompertz_cli.core.fitting.problem import Settings
from gompertz_cli.core.fitting.profile import profile
from gompertz_cli.core.models import get_model
from gompertz_cli.core.parameter_set import ParameterSet
from tests import reference
from tests.simulated import PAPER_MODELS, simulate

DATA_SETS, PROFILED, RESAMPLES, SIGMA = 1000, 300, 1000, 0.02


def band_hits(fit: Fit, truth: dict[str, float], rng: np.random.Generator) -> list[bool]:
    """Whether the four intervals of `predict` and `age` hold the curve and a new larva, part-way up."""
    model, data = fit.problem.blocks[0].model, fit.problem.blocks[0].data
    bands = Bands(ParameterSet("", model, fit.kernel(), "hatch", uncertainty=fit.uncertainty()))
    age_d, temp_c = np.array([0.3 * data.x.max()]), np.array([15.0])
    true_mm = reference.curve(model.name, age_d, temp_c, truth)
    new_mm = true_mm * np.exp(rng.normal(0, SIGMA))
    lengths, ages = (
        bands.lengths(age_d, temp_c),
        bands.ages_at_length(np.r_[true_mm, new_mm], np.r_[temp_c, temp_c]),
    )
    return [
        lengths.lower[0] <= true_mm[0] <= lengths.upper[0],
        lengths.prediction_lower[0] <= new_mm[0] <= lengths.prediction_upper[0],
        ages.lower[0] <= age_d[0] <= ages.upper[0],
        ages.prediction_lower[1] <= age_d[0] <= ages.prediction_upper[1],
    ]


def hits(name: str, number: int) -> dict[str, list[bool]]:
    rng = np.random.default_rng([number, PAPER_MODELS.index(name)])
    data, _, truth = simulate(name, rng, SIGMA)
    fit = fit_model(get_model(name), data, Settings(seed=number))
    model, plain = fit.problem.blocks[0].model, wald(fit)
    kernel = np.array(model.kernel(truth))
    derived = {q.name: float(value) for q, value in model.derived(kernel, data).items()}
    # Only what the true curve has can be covered.
    true = truth | {k: v for k, v in derived.items() if np.isfinite(v) and k not in model.absent(kernel)}
    methods = {"Wald": plain, "bootstrap": bootstrap(fit, plain, RESAMPLES).estimates}
    if number < PROFILED:
        methods["profile"] = profile(fit, plain)
    # A missing or open limit is NaN, and counts as a miss.
    found = {
        method: [e.lower <= true[e.name] <= e.upper for e in estimates if e.name in true]
        for method, estimates in methods.items()
    }
    return found | ({"predict and age": band_hits(fit, truth, rng)} if model.has_curve else {})


def checks() -> Iterator[tuple[str, bool]]:
    with ProcessPoolExecutor() as pool:
        for name in PAPER_MODELS:
            results = list(pool.map(hits, [name] * DATA_SETS, range(DATA_SETS)))
            for method in results[0]:
                rates = 100 * np.mean([result[method] for result in results if method in result], axis=0)
                text = (
                    f"{name}, {method}: {rates.mean():.1f}% ({rates.min():.1f} to {rates.max():.1f} "
                    "by quantity)"
                )
                yield text, rates.min() >= 92 and rates.max() <= 98


if __name__ == "__main__":
    report(checks())

"""10,000 resamples of the anchovy fit against R's nlsLM, and the same resamples in a loop over SciPy."""

from pathlib import Path

from benchmarks.measure import GOMPERTZ, costs, report, rscript

DATA = Path(__file__).parent.parent / "examples" / "anchovy_rearing.csv"
RESAMPLES = 10_000


def disagreement() -> float:
    """The largest gap between a limit of ours and of the loop, as a share of the interval's width."""
    import numpy as np

    from gompertz_cli.core.fitting.bootstrap import bootstrap, resampled_observations, tail_share
    from gompertz_cli.core.fitting.estimates import wald
    from gompertz_cli.core.fitting.fit import fit_model
    from gompertz_cli.core.fitting.problem import Settings
    from gompertz_cli.core.models import get_model
    from gompertz_cli.core.models.base import Data
    from tests.reference import anchovy_refit, factor

    temp_c, age_d, length_mm = np.loadtxt(DATA, delimiter=",", skiprows=1, usecols=(0, 1, 2), unpack=True)
    settings = Settings(fixed={"m": 2.744, "beta": 0.0786})
    fit = fit_model(get_model("two-cycle-temperature"), Data(age_d, length_mm, temp_c), settings)
    thermal_d = age_d * factor(temp_c, **settings.fixed)
    loop = [
        anchovy_refit(thermal_d, row) for block in resampled_observations(fit, RESAMPLES) for row in block
    ]
    gaps, tail = [], tail_share(0.95, fit)
    for estimate in bootstrap(fit, wald(fit), RESAMPLES).estimates[:6]:
        theirs = np.quantile([values[estimate.name] for values in loop], [tail, 1 - tail])
        gaps.append(np.abs(theirs - [estimate.lower, estimate.upper]).max() / np.ptp(theirs))
    return float(max(gaps))


def main() -> None:
    fixes = ["--fix", "m=2.744", "--fix", "beta=0.0786"]
    command = [
        GOMPERTZ,
        "fit",
        str(DATA),
        "--model",
        "two-cycle-temperature",
        *fixes,
        "--bootstrap",
        str(RESAMPLES),
        "-q",
    ]
    ours, r = costs([command, rscript("bootstrap.R", DATA, RESAMPLES)], 3)
    gap, ratio = disagreement(), r.seconds / ours.seconds
    report(
        [
            (f"{ours.seconds:.2f} s against R's {r.seconds:.1f} s: {ratio:.0f} times faster", ratio >= 35),
            (f"memory: {ours.megabytes:.0f} MB", ours.megabytes < 400),
            (f"limits differ from a loop over SciPy by at most {gap:.2%} of an interval's width", gap < 0.02),
        ]
    )


if __name__ == "__main__":
    main()

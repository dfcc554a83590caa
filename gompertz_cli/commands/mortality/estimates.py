"""Both mortality models fitted to the usable classes, with intervals that carry every known error."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli.commands.mortality.abundance import Abundance
from gompertz_cli.commands.mortality.ageing import Ages
from gompertz_cli.core.arrays import Floats, nan_if_undefined
from gompertz_cli.core.mortality import EXPONENTIAL, AgeClasses, MortalityFit, MortalityModel, fit_mortality
from gompertz_cli.core.stages import event_words
from gompertz_cli.core.statistics import akaike_weights, t_quantile
from gompertz_cli.results.notices import warn
from gompertz_cli.results.table import Table

# A model is clearly the better when its QAIC is lower by this much.
_CLEARLY = 4.0


@dataclass(frozen=True)
class Estimate:
    """Limits lie `reach` standard errors to either side of ln P and of the rate."""

    fit: MortalityFit
    covariance: Floats
    reach: float

    @nan_if_undefined
    def production(self, age_d: Floats) -> tuple[Floats, Floats, Floats]:
        """Daily production at each age, and its limits."""
        slopes = np.array([np.ones_like(age_d), -self.fit.model.age_scale(age_d)])
        centre, error = (
            self.fit.theta @ slopes,
            np.sqrt(np.einsum("ia,ij,ja->a", slopes, self.covariance, slopes)),
        )
        return np.exp(centre), np.exp(centre - self.reach * error), np.exp(centre + self.reach * error)


def estimate(model: str, abundance: Abundance, ages: Ages, level: float) -> Estimate:
    from scipy.special import ndtri

    used = abundance.notes.answered
    classes = AgeClasses(
        *ages.edges_d[:, used],
        *(values[used] for values in (abundance.number, abundance.scale, abundance.noise)),
    )
    fit = fit_mortality(classes, MortalityModel(model, ages.hatch_d or 1.0))
    normal, student = float(ndtri((1 + level) / 2)), t_quantile(level, fit.degrees_of_freedom)
    # The variances set a floor. Scatter beyond them widens the interval, as Student's t allows for it.
    scattered = not abundance.calibrated or student**2 * fit.dispersion > normal**2
    reach = student if scattered else normal
    covariance = fit.covariance() * (fit.dispersion if scattered else 1)
    others = np.zeros((2, 2))
    if abundance.log_errors is not None:
        others += fit.shared_covariance(abundance.log_errors[:, used])
        covariance -= (fit.covariance() - fit.covariance(counts_only=True)) * (normal / reach) ** 2
    for *edges, step in ages.nudged:
        up, down = (
            fit_mortality(
                replace(classes, from_d=np.maximum(one[0, used], 0), to_d=one[1, used]), fit.model
            ).theta
            for one in edges
        )
        others += np.outer(up - down, up - down) / (2 * step) ** 2
    return Estimate(fit, covariance + others * (normal / reach) ** 2, reach)


@nan_if_undefined
def parameters_table(found: Estimate, level: float, origin: str | None) -> Table:
    fit, errors = found.fit, np.sqrt(np.diag(found.covariance))
    rate = np.array([fit.rate, errors[1], *(fit.rate + np.array([-1, 1]) * found.reach * errors[1])])
    level_row = np.exp(fit.theta[0] + np.array([0, 0, -1, 1]) * found.reach * errors[0]) * [
        1,
        errors[0],
        1,
        1,
    ]
    if fit.model.name == EXPONENTIAL:
        rows = [("z", *rate, "per day"), ("initial_production", *level_row, "per day, at age 0")]
    else:
        first_d, last_d = fit.classes.from_d[0] or fit.classes.to_d[0] / 2, fit.classes.to_d[-1]
        rows = [
            ("beta", *rate, "mortality is beta / age"),
            ("initial_production", *level_row, "per day, at the initial age"),
            ("initial_age_d", fit.model.start_d, np.nan, np.nan, np.nan, "not fitted"),
            (
                "z_mean",
                *rate * math.log(last_d / first_d) / (last_d - first_d),
                f"per day, from {first_d:.3g} to {last_d:.3g} d",
            ),
        ]
    if fit.rate < 0:
        warn(
            "Production rises with age, so mortality comes out below 0. The net may lose small larvae, or "
            "spawning was not steady."
        )
    title = f"{fit.model.name.capitalize()} mortality, with {100 * level:g}% intervals"
    title += f"; ages from {event_words(origin)}" if origin else ""
    headers = ("parameter", "estimate", "se", "lower", "upper", "meaning", "origin")
    return Table.from_rows(
        "parameters", title, headers, [(*row, origin or "") for row in rows], implied=["origin"]
    )


def comparison_table(fits: dict[str, MortalityFit], chosen: str, calibrated: bool) -> Table:
    """Both models have two parameters, so QAIC differs only by the scaled deviance."""
    dispersion = max(min(fit.dispersion for fit in fits.values()), 1.0 if calibrated else 1e-12)
    above, weights = akaike_weights([fit.deviance / dispersion for fit in fits.values()])
    deltas = dict(zip(fits, above, strict=True))
    if deltas[chosen] > _CLEARLY:
        better = min(deltas, key=deltas.__getitem__)
        warn(f"--model {better} fits clearly better, by {deltas[chosen]:.3g} in QAIC.")
    rows = [
        (name, fit.rate, fit.deviance, deltas[name], weight)
        for (name, fit), weight in zip(fits.items(), weights, strict=True)
    ]
    headers = ("model", "z_or_beta", "deviance", "delta_qaic", "weight")
    return Table.from_rows(
        "comparison",
        "Constant mortality against mortality that falls with age",
        headers,
        rows,
        decimals={"weight": 3},
    )

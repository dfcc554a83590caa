"""Population growth in words, with the rules and the changes under which it was worked out."""

from collections.abc import Mapping, Sequence

import numpy as np

from gompertz_cli.analyses.population.changes import stage_words
from gompertz_cli.analyses.population.scenarios import MonteCarlo, Scenarios
from gompertz_cli.core.arrays import Floats, Labels
from gompertz_cli.core.population.life_cycle import ASYMPTOTIC, FLAT, STATIONARY
from gompertz_cli.core.population.life_table import Step
from gompertz_cli.core.population.scenarios import Population
from gompertz_cli.core.statistics import percentile_limits
from gompertz_cli.errors import counted, listing
from gompertz_cli.inputs.population.life_tables import LifeTableFile
from gompertz_cli.results.narrative import Narrative, inferred_sentences, rounded, value_range, with_interval
from gompertz_cli.results.table import Line

TITLE = "Population growth"
EIGENVALUE = (
    "The growth in one step, lambda, is the dominant eigenvalue of the matrix, and elasticities follow "
    "from its eigenvectors."
)
_MATURATION = {
    STATIONARY: "The share of each stage that moves on was that of a stationary population.",
    ASYMPTOTIC: (
        "The share of each stage that moves on was solved together with lambda (Kendall and others 2019)."
    ),
    FLAT: "The share of each stage that moves on was one over its duration.",
}


def growth_sentence(log_growth: float, step: Step) -> str:
    annual = float(step.annual(log_growth))
    change = (
        "is stationary"
        if abs(annual - 1) < 5e-4
        else f"{'grows' if annual > 1 else 'declines'} by {rounded(100 * abs(annual - 1))}% a year"
    )
    return f"The population {change}: its numbers are multiplied by {rounded(annual, 4)} each year."


def _scenario_sentences(columns: Mapping[str, Labels], draws: MonteCarlo | None) -> list[str]:
    """State the scenarios of least and of greatest growth."""
    annual, stated = columns["lambda_annual"], []
    known = np.flatnonzero(np.isfinite(annual))
    for row in dict.fromkeys(known[np.argsort(annual[known])][[0, -1] if len(known) else []].tolist()):
        forms = {"temp_c": "at {:g} °C", "fishing_per_y": "with a fishing mortality of {:g} a year"}
        value = rounded(annual[row])
        if draws:
            limits = (columns[f"lambda_annual_{end}"][row] for end in ("lower", "upper"))
            value = with_interval(annual[row], "", limits, draws.level, "Monte Carlo")
        stated.append(
            " ".join(
                [value, *(form.format(columns[key][row]) for key, form in forms.items() if key in columns)]
            )
        )
    if not stated:
        return ["No scenario has an answer. The notes of the table say why."]
    return [
        f"Across {len(annual):,} scenarios, the factor by which the population grows in a year runs from "
        f"{' to '.join(stated)}.",
        "A factor below 1 is a decline.",
    ]


def population_narrative(
    file: LifeTableFile,
    population: Population,
    scenarios: Scenarios,
    changes: Sequence[str],
    tuned: Sequence[Line],
    draws: MonteCarlo | None,
    drawn: Floats | None,
    by_scenario: Mapping[str, Labels] | None,
) -> Narrative:
    """Describe a population. `drawn` is its yearly growth in each draw, and `changes` are any edits."""
    table, rules, source = population.table, population.rules, file.about.source
    answer = [growth_sentence(float(population.cycle.log_growth), table.step)]
    if draws and drawn is not None:
        low, high = percentile_limits(drawn, draws.level)
        answer.append(
            f"Allowing for uncertainty in the rates, {100 * draws.level:g}% of draws lie from "
            f"{rounded(low)} to {rounded(high)}, and the chance of decline is "
            f"{np.mean(drawn < 1 - 1e-12):.0%}."
        )
    if by_scenario:
        answer = _scenario_sentences(by_scenario, draws)
    answer[:0] = [
        f"The population is made stationary by a value of {line.value:.4g} for "
        f"{line.meaning.removesuffix(' that makes the population stationary')}."
        for line in tuned
    ]
    methods = [
        "A stage-structured (Lefkovitch) matrix was built from the mortality, duration and fecundity of "
        f"{counted(len(table.stages), 'stage')} in {file.name}{f' ({source})' * bool(source)}, with a "
        f"step of one {table.step.name}, following Butler, Smith and Lo (1993).",
        _MATURATION[rules.maturation],
        "The census was taken just after breeding." * rules.post_breeding,
        f"Eggs died for {24 * rules.census_steps * table.step.days:g} hours before they were counted."
        * bool(rules.census_steps),
        *inferred_sentences(file.about.inferred),
        *changes,
    ]
    if np.any(population.fished):
        rates = value_range(
            np.ravel(
                population.fishing_per_y if scenarios.fishing_per_y is None else scenarios.fishing_per_y
            ),
            "a year",
        )
        methods.append(
            f"Fishing mortality of {rates} was added to "
            f"{stage_words(np.asarray(population.fished), table.stages)}."
        )
    if scenarios.meta:
        temps = value_range(
            np.ravel(scenarios.meta["temp_c"] if scenarios.temp_c is None else scenarios.temp_c), "°C"
        )
        methods.append(
            f"The durations of {listing(scenarios.meta['temp_stages'])} followed the growth set "
            f"{scenarios.meta['growth_set']['name']}, at {temps}."
        )
    methods.append(
        "Only the table of scenarios and the figure use the lists of conditions." * bool(by_scenario)
    )
    methods.append(EIGENVALUE)
    if draws:
        kinds = ["estimated rates from their own errors"] * bool(population.errors)
        kinds += [f"rates that have a range from independent {draws.distribution} distributions"] * bool(
            population.drawn_from_range.any()
        )
        methods.append(
            f"Uncertainty was carried by {draws.count:,} Monte Carlo draws (seed {draws.seed}), which "
            f"took {listing(kinds)}."
        )
    return Narrative(TITLE, answer, methods)

"""Zenitani and Kono 2012: food and growth of Japanese anchovy larvae."""

from dataclasses import replace

import numpy as np

from gompertz_cli.core.feeding import food_supply
from gompertz_cli.core.fitting.fit import fit_model
from gompertz_cli.core.fitting.problem import Settings
from gompertz_cli.core.models.base import Data
from gompertz_cli.core.models.bioenergetics import Bioenergetics
from gompertz_cli.inputs.feeding.feeding_roles import prey_roles
from gompertz_cli.inputs.feeding.feeding_sets import DEFAULT, load_feeding_set
from gompertz_cli.inputs.feeding.prey import accept_prey, read_prey
from gompertz_cli.inputs.reader import read_table
from gompertz_cli.inputs.source import Source, read_source, shipped
from gompertz_cli.papers.checks import (
    OBSERVATIONS,
    PARAMETERS,
    UNPUBLISHED,
    Miss,
    PaperTable,
    Printed,
    Recomputed,
    Tolerance,
    as_printed,
    in_text,
)
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.figure import Panel, Series, agreement_panel
from gompertz_cli.results.notices import held_back

_UNKNOWN_PREY = "the sizes and taxa of the prey were never published, and these are assumed"
# The recomputed availability on each cruise. Cruises 5 and 7 come out as printed, but by chance.
_AVAILABILITY_PINS = (
    "0.35375 0.26045 0.25431 0.21541 0.22744 0.084586 0.14009 0.40813 0.25315 0.3325 0.38505 0.27095 "
    "0.21229 0.2018"
)
_CRUISES = "japanese_anchovy_cruises.csv"


def _carbon(_: str | Source) -> Recomputed:
    taxa = {name: taxon for name, taxon in load_feeding_set().document.taxa.items() if taxon.c is not None}
    coefficients = {key: np.array([getattr(taxon, key) for taxon in taxa.values()]) for key in ("c", "d")}
    return Recomputed({"taxon": text_column(taxa), **coefficients})


def _ratios(params: str | Source) -> Recomputed:
    printed = Printed(_CRUISES)
    species = load_feeding_set(params)
    cruise = printed["cruise"]
    conditions = printed["length_mm"], printed["temp_c"], printed["availability_per_d"]
    ratio = species.budget.food_ratio(*conditions)
    growth = species.budget.growth_per_d(*conditions)
    sheet = {key.replace("growth", "observed_growth"): column for key, column in printed.text.items()}
    sheet |= {"estimated_ratio": ratio, "estimated_growth_per_d": growth}
    by_cruise = [
        Series("rings", cruise, printed["printed_ratio"], label="printed"),
        Series("points", cruise, ratio, label="estimated"),
    ]
    panels = [
        Panel("Cruise", "Food available / food needed", by_cruise, {"shortage below": 1.0}, height=0.7),
        agreement_panel([Series("points", growth, printed["growth_per_d"], label="estimated")]),
    ]
    cells = printed.cells(printed.labels("cruise {cruise}"), "printed_ratio", ratio)
    # The set's inferred prey sizes play no part here.
    return Recomputed(sheet, cells, panels, species.document.replace(inferred=[]))


def _estimates(_: str | Source) -> Recomputed:
    """Set the printed values of Table 4 beside a fit to the cruise means, the only data published."""
    printed = Printed(_CRUISES)
    budget = load_feeding_set().budget
    data = Data(
        printed["length_mm"],
        printed["growth_per_d"],
        printed["temp_c"],
        weights=printed["n"],
        food_per_d=printed["availability_per_d"],
    )
    fitted = fit_model(Bioenergetics(budget), data, Settings("additive")).values()
    return Recomputed(
        {
            "parameter": text_column(["p", "q10", "variance", "log_likelihood", "n"]),
            "printed": np.array([budget.p, budget.q10, 0.0052, 505, printed["n"].sum()]),
            "printed_lower": text_column(["0.83", "1.49", "", "", ""]),
            "printed_upper": text_column(["0.89", "2.85", "", "", ""]),
            "estimated_from_cruise_means": np.array([fitted["p"], fitted["q10"], *[np.nan] * 3]),
        }
    )


def _availability(_: str | Source) -> Recomputed:
    """Work out the food available to each cruise's mean larva, from the densities of Table 1."""
    printed = Printed(_CRUISES)
    species = load_feeding_set()
    roles = prey_roles({name: prey.aliases for name, prey in species.document.prey.items()})
    with held_back():
        table = read_table(read_source(str(shipped("examples") / "japanese_anchovy_prey.csv")), roles)
        field = read_prey(accept_prey(table, species.document), species.document)
    length_mm = printed["length_mm"]
    food = food_supply(
        species.search, field.classes, printed["cruise"].astype(int) - 1, length_mm, printed["temp_c"]
    )
    available = food.total_mgc_d / species.budget.body.carbon_mg(length_mm)
    cells = printed.cells(printed.labels("cruise {cruise}"), "availability_per_d", available)
    return replace(in_text(cells), used=species.document)


TABLES = (
    PaperTable(
        "1", "Temperature and prey by cruise", as_printed("japanese_anchovy_prey.csv"), kind=OBSERVATIONS
    ),
    PaperTable("2", "Carbon of copepods", _carbon, kind=PARAMETERS),
    PaperTable(
        "3",
        "Food ratio by cruise",
        _ratios,
        DEFAULT,
        Tolerance(percent=3.5),
        note="Its availability is printed to two digits, and rests on prey sizes that were never published",
    ),
    PaperTable(
        "4", "Estimates of p and Q10", _estimates, kind=UNPUBLISHED, note="The 416 fish were never published"
    ),
    PaperTable(
        "food",
        "The food available on each cruise, in Table 3",
        _availability,
        known_misses={
            f"cruise {cruise}": Miss(float(value), _UNKNOWN_PREY)
            for cruise, value in enumerate(_AVAILABILITY_PINS.split(), 1)
        },
    ),
)

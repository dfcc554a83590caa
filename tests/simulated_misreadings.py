"""Simulated studies whose headers are scrambled, and in which one column or unit can be left unexplained."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

import gompertz_cli as gz
from tests import reference
from tests import simulated_clusters as clusters
from tests import simulated_surveys as surveys


@dataclass(frozen=True)
class Study:
    """An analysis, with tables whose columns are named by their roles.

    `hidden` columns decide the answer, by their roles or else by their `units`. `reveal` gives the options
    that use a column which has no role, from its header. Rows that share a `unit_of_sampling` share some of
    their harmless columns too. `answer` takes a result, and gives an estimate with its limits.
    """

    analysis: Callable
    tables: dict
    answer: Callable
    hidden: tuple
    options: dict = field(default_factory=dict)
    units: dict = field(default_factory=dict)
    reveal: Callable | None = None
    unit_of_sampling: str = "haul"


def _parameter(name, table="parameters"):
    def answer(result):
        rows = result.tables[table]
        return [
            rows[column][list(rows["parameter"]).index(name)] for column in ("estimate", "lower", "upper")
        ]

    return answer


def _first_row(table, *columns):
    return lambda result: [result.tables[table][column][0] for column in columns]


def _first_length(result):
    """Back-calculation has no interval, so this takes 5% to either side."""
    table = next(iter(result.tables.values()))
    return np.nanmean(table["backcalculated_mm"] / table["age_d"]) * np.array([1, 0.95, 1.05])


_MEAN = _first_row("means", "mean_per_10m2", "lower", "upper")


def _fit(data, hidden, parameter="a0", units=None, **changes):
    units = {role: unit for role, unit in {"age": "d", "length": "mm"}.items() if role in data} | (
        units or {}
    )
    return Study(gz.fit, {"data": data}, _parameter(parameter), (hidden,), units=units, **changes)


def _larvae(random, is_linear=False):
    age_d = random.integers(2, 41, random.integers(30, 200))
    median_mm = 3.5 + 0.5 * age_d if is_linear else reference.gompertz(age_d, None, **clusters.GOMPERTZ)
    return {"age": age_d, "length": (median_mm * random.lognormal(0, 0.08, len(age_d))).round(2)}


def tanks(random):
    data = clusters.tanks(random, "length", (16,), random.integers(4, 13), random.uniform(0.03, 0.1), 0.2)
    data = {"tank": data["tank"], "age": data["age"], "length": data["length"].round(2)}
    return _fit(data, "tank", "l0", reveal=lambda header: {"cluster": header}, unit_of_sampling="tank")


def treatments(random):
    data = _larvae(random, is_linear=True)
    is_fed = random.random(len(data["age"])) < random.uniform(0.3, 0.7)
    gain = 1 + is_fed * random.uniform(0.1, 0.4) * data["age"] / (data["age"] + 7)
    data |= {"diet": np.where(is_fed, "rich", "poor"), "length": (data["length"] * gain).round(2)}
    study = _fit(data, "diet", "rate", reveal=lambda header: {"where": f"{header}=rich"})
    return replace(study, options={"model": "linear"})


def hatch_counts(random):
    columns = {"temp": [], "time": [], "hatched": []}
    for temp_c in random.choice(np.arange(6, 18), random.integers(4, 7), replace=False):
        days = np.ceil(
            26 * np.exp(-0.11 * (temp_c - 10)) * random.lognormal(0, 0.07, random.integers(30, 150))
        )
        inspections = np.arange(5, days.max() + random.integers(1, 4))
        columns["temp"] += [temp_c] * len(inspections)
        columns["time"] += list(inspections)
        columns["hatched"] += [np.sum(days == day) for day in inspections]
    data = {name: np.array(column) for name, column in columns.items()}
    study = _fit(data, "hatched", "b", {"time": "d"}, reveal=lambda header: {"weights": header})
    return replace(study, options={"model": "log-linear", "stage": "hatch"}, unit_of_sampling="temp")


def true_age(random):
    """The column that is taken as the age has the day of sampling, for larvae that hatched over weeks."""
    data = _larvae(random, is_linear=True)
    data |= {"true_age": data["age"], "age": data["age"] + random.integers(0, 40, len(data["age"]))}
    study = _fit(data, "true_age", "rate", reveal=lambda header: {"col": {"age": header}})
    return replace(study, options={"model": "linear"})


def lengths_in(unit, per_mm):
    def study(random):
        data = _larvae(random)
        return _fit(data | {"length": (data["length"] * per_mm).round(3)}, "length", "l0", {"length": unit})

    return study


def ages_in_years(random):
    age_y = random.integers(1, 12, random.integers(30, 200))
    final_mm = random.uniform(120, 900)
    length_mm = final_mm * -np.expm1(-0.3 * (age_y + 0.5)) * random.lognormal(0, 0.08, len(age_y))
    study = _fit({"age": age_y, "length": length_mm.round()}, "age", "k", {"age": "year"})
    return replace(study, options={"model": "von-bertalanffy"}, answer=_per_day)


def _per_day(result):
    rows = result.tables["parameters"]
    at = list(rows["parameter"]).index("k")
    return np.array(_parameter("k")(result)) / (1 if rows["unit"][at] == "1/d" else 365.25)


def weights_in_grams(random):
    length_mm = random.uniform(8, 40, random.integers(20, 100)).round(1)
    weight_g = random.uniform(2e-6, 1.2e-5) * length_mm**3 * random.lognormal(0, 0.15, len(length_mm))
    study = _fit({"length": length_mm, "weight": weight_g.round(5)}, "weight", "a", {"weight": "g"})
    return replace(study, options={"model": "allometric"})


def times_in_hours(random):
    temp_c = np.repeat(np.arange(12, 23, 2), 3)
    time_h = random.uniform(45, 150) * np.exp(-0.11 * (temp_c - 16)) * random.lognormal(0, 0.04, len(temp_c))
    study = _fit({"temp": temp_c, "time": time_h.round(1)}, "time", "y0[hatch]", {"time": "h"})
    return replace(study, options={"model": "log-linear", "stage": "hatch"})


def _tows(random):
    """Return tows of which 30% are empty, and each one's larvae in a cubic metre."""
    count = random.integers(30, 120)
    tows = {
        "haul": np.arange(1, count + 1),
        "volume": (300 * random.lognormal(0, 0.3, count)).round(1),
        "depth": random.integers(30, 200, count),
    }
    return tows, random.gamma(0.7, 0.5, count) * (random.random(count) > 0.3)


def _abundance(tables, hidden, units=None, **changes):
    roles = {role for table in tables.values() for role in table}
    known = {"volume": "m3", "depth": "m", "distance": "m", "mouth_area": "m2"}
    units = {role: unit for role, unit in known.items() if role in roles} | (units or {})
    return Study(gz.abundance, tables, _MEAN, (hidden,), units=units, **changes)


def clogged_nets(random):
    """The flowmeter's volume is less than the mouth times the distance."""
    tows, per_m3 = _tows(random)
    efficiency = random.uniform(0.4, 0.8) * random.lognormal(0, 0.1, len(per_m3))
    tows |= {
        "mouth_area": np.full(len(per_m3), 0.28),
        "distance": (tows["volume"] / 0.28 / efficiency).round(),
    }
    return _abundance({"data": tows | {"count": random.poisson(per_m3 * tows["volume"])}}, "volume")


def split_catches(role):
    """A splitter halves each catch until it has about 50 larvae."""

    def study(random):
        tows, per_m3 = _tows(random)
        caught = random.poisson(per_m3 * tows["volume"])
        fraction = 0.5 ** np.floor(np.log2(np.maximum(caught / 50, 1)))
        sorting = {
            "count": random.binomial(caught, fraction),
            role: fraction ** (1 - 2 * (role == "raising")),
        }
        return _abundance({"data": tows | sorting}, role)

    return study


def unsorted_gear(random):
    """The tows of one gear are listed, but their catches were never sorted."""
    tows, per_m3 = _tows(random)
    tows["gear"] = np.where(random.random(len(per_m3)) < random.uniform(0.3, 0.6), "neuston", "bongo")
    caught = random.poisson(per_m3 * tows["volume"]) * (tows["gear"] == "bongo")
    tables = {"data": {"haul": tows["haul"][caught > 0], "count": caught[caught > 0]}, "tows": tows}
    return _abundance(tables, "gear", reveal=lambda header: {"exclude": f"{header}=neuston"})


def several_taxa(random):
    tows, per_m3 = _tows(random)
    taxa = np.array(["sprat", "herring", "dab", "sole"])[: random.integers(2, 5)]
    data = {name: np.repeat(column, len(taxa)) for name, column in tows.items()}
    expected = (
        np.repeat(per_m3, len(taxa)) * data["volume"] * np.tile(4.0 ** -np.arange(len(taxa)), len(per_m3))
    )
    data |= {"kind": np.tile(taxa, len(per_m3)), "count": random.poisson(expected)}
    return _abundance({"data": data}, "kind", reveal=lambda header: {"where": f"{header}=herring"})


def distance_in_miles(random):
    tows, per_m3 = _tows(random)
    volume_m3 = tows.pop("volume")
    tows |= {"mouth_area": np.full(len(per_m3), 0.28), "distance": (volume_m3 / 0.28 / 1852).round(3)}
    data = tows | {"count": random.poisson(per_m3 * volume_m3)}
    return _abundance({"data": data}, "distance", {"distance": "nmi"})


def volume_in_litres(random):
    tows, per_m3 = _tows(random)
    data = tows | {"count": random.poisson(per_m3 * tows["volume"]), "volume": 1000 * tows["volume"]}
    return _abundance({"data": data}, "volume", {"volume": "l"})


def _mortality(data, hidden, parameter, units=None, **changes):
    units = {"age": "d"} | (units or {})
    return Study(gz.mortality, {"data": data}, _parameter(parameter), (hidden,), units=units, **changes)


def unnamed_stations(random):
    data = clusters.hauls(random, count=random.integers(5, 30), shape=2)
    data = {
        "haul": data["haul"],
        "age_from": data["age"] - 0.5,
        "age_to": data["age"] + 0.5,
        "count": data["count"],
    }
    study = _mortality(data, "haul", "initial_production")
    return replace(study, units={"age_from": "d", "age_to": "d", "count": "per-m2"})


def pooled_years(random):
    years = [clusters.hauls(random, z, 12, shape=2) for z in (0.1, random.uniform(0.2, 0.3))]
    data = {name: np.concatenate([year[name] for year in years]) for name in years[0]}
    data["survey"] = np.repeat(["first", "second"], len(years[0]["age"]))
    return _mortality(data, "survey", "z", reveal=lambda header: {"where": f"{header}=first"})


def unnamed_counts(random):
    data = clusters.hauls(random, count=random.integers(3, 20), shape=2)
    return _mortality({name: column[data["count"] > 0] for name, column in data.items()}, "count", "z")


def raised_nets(random):
    """Each net's catch in each haul was sorted in part, and the finer net's in smaller part."""
    hauls, length_mm = random.integers(4, 12), np.arange(3.0, 13)
    present = np.outer(random.gamma(4, 400, hauls), np.exp(-0.25 * length_mm))
    retained = present / (1 + np.exp(-1.2 * (length_mm - 6)))
    raising = random.uniform(1, 2, (hauls, 1)).round(2), random.uniform(1.5, 5, (hauls, 1)).round(2)
    data = {"haul": np.repeat(np.arange(hauls), len(length_mm)), "length": np.tile(length_mm, hauls)}
    for net, mean, factor in zip(("standard", "test"), (retained, present), raising, strict=True):
        data[net] = random.poisson(mean / factor).ravel()
        data[f"raising_{net}"] = np.repeat(factor, len(length_mm))
    options = {"model": "retention", "method": "likelihood", "bootstrap": 100}
    hidden = ("raising_standard", "raising_test")
    return Study(
        gz.net_correct, {"data": data}, _parameter("retention_l50_mm"), hidden, options, {"length": "mm"}
    )


def single_females(random):
    hauls = surveys.adults(random, random.integers(6, 25))
    haul = np.repeat(hauls["haul"], hauls["n_females"])
    weight_g = hauls["W"][haul] * random.lognormal(0, 0.15, len(haul))
    data = {
        "haul": haul,
        "weight": weight_g.round(1),
        "sex_ratio": hauls["R"][haul].round(3),
        "fecundity": (450 * weight_g * random.lognormal(0, 0.15, len(haul))).round(),
        "spawning_fraction": random.binomial(1, hauls["S"][haul]),
    }
    options = {"production": 100, "area": 1000, "cv": {"P0": 0.1}}
    return Study(gz.biomass, {"data": data}, _mean_weight, ("haul",), options, {"weight": "g"})


def _mean_weight(result):
    adults = result.tables["adults"]
    return adults["estimate"][0] + adults["se"][0] * np.array([0, -2, 2])


def lost_rings(random):
    """The first annuli of the older fish could not be read, and have no row."""
    ages_y = random.integers(2, 9, random.integers(10, 40))
    first = np.where(ages_y > 4, random.integers(1, 4, len(ages_y)), 1)
    fish = np.repeat(np.arange(len(ages_y)), ages_y - first + 1)
    ring = np.concatenate([np.arange(start, age + 1) for start, age in zip(first, ages_y, strict=True)])
    final_mm = random.normal(400, 30, len(ages_y))[fish]
    length_mm = (final_mm * -np.expm1(-0.3 * (ages_y[fish] + 0.5))).round()
    data = {
        "fish": fish,
        "length": length_mm,
        "capture_radius": length_mm / 100,
        "ring": ring,
        "radius": (final_mm * -np.expm1(-0.3 * ring) / 100).round(3),
    }
    options = {"method": "dahl-lea", "rings": "yearly"}
    return Study(
        gz.backcalc, {"data": data}, _first_length, ("ring",), options, {"length": "mm"}, None, "fish"
    )


HIDDEN_COLUMNS = {
    "fit: tanks": tanks,
    "fit: a treatment": treatments,
    "fit: the number hatched at each inspection": hatch_counts,
    "fit: the true age": true_age,
    "abundance: the measured volume": clogged_nets,
    "abundance: the fraction sorted": split_catches("fraction"),
    "abundance: the raising factor": split_catches("raising"),
    "abundance: a gear that was never sorted": unsorted_gear,
    "abundance: taxa": several_taxa,
    "mortality: stations": unnamed_stations,
    "mortality: years": pooled_years,
    "mortality: counts": unnamed_counts,
    "net-correct: raising factors": raised_nets,
    "biomass: the hauls of single females": single_females,
    "backcalc: ring numbers": lost_rings,
}
HIDDEN_UNITS = {
    "fit: lengths in cm": lengths_in("cm", 0.1),
    "fit: lengths in µm": lengths_in("um", 1000),
    "fit: ages in years": ages_in_years,
    "fit: weights in g": weights_in_grams,
    "fit: times in hours": times_in_hours,
    "abundance: distances in nautical miles": distance_in_miles,
    "abundance: volumes in litres": volume_in_litres,
}


def harmless_columns(random, unit):
    """Return 20 columns such as field sheets have. Half have one value for each `unit` of sampling."""
    rows, units = len(unit), unit.max() + 1
    of_units = [
        random.choice(["AB", "CD", "EF"], units),
        random.choice(["day", "night"], units),
        random.integers(0, 7, units),
        random.integers(0, 360, units),
        random.normal(34, 0.6, units).round(2),
        random.uniform(50, 54, units).round(4),
        random.uniform(-9, -2, units).round(4),
        random.lognormal(5.5, 0.8, units).round(),
        random.random(units).round(2),
        np.full(units, 333),
    ]
    of_rows = [
        np.arange(1001, 1001 + rows),
        np.char.add("V", random.permutation(rows).astype(str)),
        random.choice(["", "", "", "", "checked", "faded"], rows),
        random.choice(list("abcdefgh"), rows),
        random.integers(0, 2, rows),
        random.integers(1, 4, rows),
        random.poisson(3, rows),
        random.normal(0, 1, rows).round(3),
        random.lognormal(0, 1, rows).round(2),
        np.full(rows, "ethanol"),
    ]
    return [column[unit] for column in of_units] + of_rows


@dataclass(frozen=True)
class Scrambled:
    """A study with 20 harmless columns in each table, in random order, under the headers x1, x2 and so on."""

    study: Study
    tables: dict
    header: dict

    @classmethod
    def of(cls, study, random):
        tables = {}
        for name, table in study.tables.items():
            unit = table.get(study.unit_of_sampling, np.arange(len(next(iter(table.values())))))
            extras = harmless_columns(random, np.unique(unit, return_inverse=True)[1])
            tables[name] = table | {f"{name} {at}": column for at, column in enumerate(extras)}
        names = list(dict.fromkeys(name for table in tables.values() for name in table))
        header = {names[at]: f"x{number}" for number, at in enumerate(random.permutation(len(names)), 1)}
        scrambled = {
            name: {label: table[column] for column, label in header.items() if column in table}
            for name, table in tables.items()
        }
        return cls(study, scrambled, header)

    @property
    def hidden_headers(self):
        return [self.header[name] for name in self.study.hidden]

    def run(self, without_columns=False, without_units=False, **more):
        """Run the analysis with every role and unit given, or without those that are hidden."""
        study = self.study
        unnamed = study.hidden if without_columns or study.reveal else ()
        roles = [role for table in study.tables.values() for role in table if role not in unnamed]
        revealed = study.reveal(*self.hidden_headers) if study.reveal and not without_columns else {}
        col = {role: self.header[role] for role in roles} | revealed.pop("col", {})
        unstated = study.hidden if without_units or without_columns else ()
        unit = {role: unit for role, unit in study.units.items() if role not in unstated}
        return study.analysis(**self.tables, col=col, unit=unit, **study.options, **revealed, **more)


def doubts(run):
    """Return what a run stops at, or its warnings about how the table was read and about lack of fit."""
    try:
        notices = run().notices
    except gz.InputError as error:
        return [str(error)]
    return [
        notice.text
        for notice in notices
        if notice.level == "warning"
        and any(words in notice.text for words in ("ignore=", "unit=", "exclude=", "col=", "lack of fit"))
    ]

"""Each row's treatment, for a set that was fitted with effects, and the rows split by it."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from gompertz_cli import limits
from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.growth.growth_set import GrowthSet
from gompertz_cli.analyses.options import Option
from gompertz_cli.analyses.rows import RowDraft, Rows
from gompertz_cli.core.arrays import Indices, Labels
from gompertz_cli.core.effects import Conditions
from gompertz_cli.core.stages import stage_name
from gompertz_cli.core.treatments import TreatmentEffects, treatment_words
from gompertz_cli.errors import InputError, listing, quoted
from gompertz_cli.inputs import roles
from gompertz_cli.inputs.checks import check_column
from gompertz_cli.inputs.formats.cells import is_missing, label_places, numbered
from gompertz_cli.inputs.typed_values import check_grid
from gompertz_cli.results.columns import text_column
from gompertz_cli.results.figure import Panel, Series
from gompertz_cli.results.notices import announce, held_back, warn
from gompertz_cli.results.row_notes import MOST_NAMED, Note, extrapolation, refusal

if TYPE_CHECKING:
    from gompertz_cli.inputs.table import Column, InputTable

_Answer = TypeVar("_Answer")
_ROLE = "treatment"
_SLOPE = "covariate"
_MOST_DRAWN = 12
_MOST_STATED = 8


def _values(value: Any, flag: str) -> list[str]:
    """Accept one value or a list. Whether a comma splits a text depends on the set's levels."""
    return [value] if isinstance(value, str) else arg.names(value, flag)


TREATMENT: arg.Pairs[list[str]] = Option(
    "For a fit with effects, the level of a factor or the value of a slope, as in diet=copepods.",
    check=arg.pairs(_values, "diet=copepods", r",(?=[^,=]+=)"),
    metavar="COL=LIST",
    in_python='As a dict, that is ``{"diet": "copepods"}``.',
)


def _level_places(texts: Sequence[str], factor: str, levels: Sequence[str]) -> Indices:
    """Return each text's place among a factor's levels, or -1. Letter case counts only if it has to."""
    if roles.match(factor, roles.ROLES["stage"]):
        texts = [text if is_missing(text) else stage_name(text) for text in texts]
    places = label_places(texts, levels)
    return np.array(
        [levels.index(text) if text in levels else place for text, place in zip(texts, places, strict=True)]
    )


def _typed_values(effects: TreatmentEffects, column: str, texts: Sequence[str]) -> list[Any]:
    flag = f"{FLAG.treatment} {column}"
    if column in effects.slope_ranges:
        return [value for text in texts for value in arg.numbers(text, flag).tolist()]
    levels = effects.levels[column]
    names = [name for text in texts for name in ([text] if text in levels else arg.names(text, flag))]
    places = _level_places(names, column, levels)
    if (places < 0).any():
        known = listing(map(quoted, levels), "or", 12)
        raise InputError(f"{flag}: the fit has no level {quoted(names[places.argmin()])}. Use {known}.")
    return [levels[place] for place in places]


def typed_treatments(
    name: str, effects: TreatmentEffects | None, typed: Mapping[str, Sequence[str]] | None
) -> dict[str, list[Any]]:
    """Return the values of --treatment under the names that the set has for their columns."""
    if typed and effects is None:
        raise InputError(f"{FLAG.treatment}: {name} was fitted without effects. Leave the option out.")
    values = {}
    for key, texts in (typed or {}).items():
        assert effects
        alike = [column for column in effects.columns if roles.words(column) == roles.words(key)]
        if key not in effects.columns and len(alike) != 1:
            known = listing(map(quoted, effects.columns))
            raise InputError(f"{FLAG.treatment}: {name} has no effect of {quoted(key)}. It has {known}.")
        column = key if key in effects.columns else alike[0]
        values[column] = list(dict.fromkeys(_typed_values(effects, column, texts)))
    return values


def _label(values: Mapping[str, Any]) -> str:
    return ", ".join(
        value if isinstance(value, str) else f"{column} {value:.6g}" for column, value in values.items()
    )


class Part(NamedTuple):
    """Some `rows` that share a treatment, with their set and the treatment's label."""

    growth: GrowthSet
    rows: Indices
    label: str = ""


@dataclass(frozen=True)
class Parts:
    """The rows of an analysis, split by treatment. Without effects, there is one part with all of them.

    `notes` are those on the treatments, and `typed` has the columns of any that the file does not give.
    """

    rows: Rows
    parts: Sequence[Part]
    notes: list[Note]
    typed: Conditions
    legend_title: str = ""

    def computed(self, compute: Callable[[GrowthSet, Rows], _Answer]) -> list[_Answer]:
        """Run an analysis on each part. What several of them say is said once."""
        if len(self.parts) == 1:
            return [compute(self.parts[0].growth, self.rows)]
        with held_back() as notices:
            answers = [compute(part.growth, self.rows.take(part.rows)) for part in self.parts]
        for notice in dict.fromkeys(notices):
            announce(notice)
        return answers

    def joined(self, columns: Sequence[Labels | None]) -> Labels:
        """Put the parts' values in the order of the rows. A part may have none."""
        first = next(column for column in columns if column is not None)
        if len(self.parts) == 1:
            return first
        joined = np.full(
            self.rows.size,
            "" if first.dtype == object else "NaT" if first.dtype.kind == "M" else np.nan,
            first.dtype,
        )
        for part, column in zip(self.parts, columns, strict=True):
            if column is not None:
                joined[part.rows] = column
        return joined

    def joined_columns(self, tables: Sequence[Mapping[str, Labels | None]]) -> dict[str, Any]:
        """Join the parts' columns by header. One that every part has as None stays so."""
        headers = dict.fromkeys(itertools.chain(*sorted(tables, key=len, reverse=True)))
        columns = {header: [table.get(header) for table in tables] for header in headers}
        return {
            header: None if all(part is None for part in parts) else self.joined(parts)
            for header, parts in columns.items()
        }

    def joined_notes(self, notes: Sequence[Sequence[Note]]) -> list[Note]:
        """Return the notes on the treatments, and then those of the parts, with each text once."""
        if len(self.parts) == 1:
            return [*self.notes, *notes[0]]
        by_text: dict[tuple[str, bool], tuple[Note, list[Indices]]] = {}
        for part, of_part in zip(self.parts, notes, strict=True):
            is_open = np.ones(len(part.rows), bool)
            for note in of_part:
                is_noted = np.zeros(len(part.rows), bool)
                is_noted[note.rows] = True
                # A row keeps its first refusal.
                rows = np.flatnonzero(is_noted & is_open if note.refuses else is_noted)
                is_open[rows] &= not note.refuses
                by_text.setdefault((note.text, note.refuses), (note, []))[1].append(part.rows[rows])
        joined = list(self.notes)
        for note, pieces in by_text.values():
            rows = np.concatenate(pieces)
            joined.append(
                note._replace(rows=rows if note.refuses else np.isin(np.arange(self.rows.size), rows))
            )
        return joined

    def stated(self) -> list[tuple[str, Indices]]:
        """Return the rows that a report should state together, each with the words that set them apart."""
        labelled = [part for part in self.parts if part.label]
        is_exact = not any(part.growth.parameters.varies_by_row for part in labelled)
        if is_exact and 0 < len(labelled) <= _MOST_STATED:
            return [(f" for {part.label}", part.rows) for part in labelled]
        return [("", np.arange(self.rows.size))]

    def panels(self, draw: Sequence[Callable[[], list[Panel]]]) -> list[Panel]:
        """Draw the parts together, with a colour for each. Where colour is in use, each has its own panel."""
        labelled = [
            (part.label, of_part) for part, of_part in zip(self.parts, draw, strict=True) if part.label
        ]
        if not labelled:
            return draw[0]()
        by_axes: dict[tuple[str, str], dict[str, Panel]] = {}
        for label, of_part in labelled[:_MOST_DRAWN]:
            for panel in of_part():
                by_axes.setdefault((panel.x_label, panel.y_label), {})[label] = panel
        panels = [panel for alike in by_axes.values() for panel in _together(alike)]
        if len(labelled) > _MOST_DRAWN:
            title = f"The first {_MOST_DRAWN} of {len(labelled):,} treatments"
            panels[0] = replace(panels[0], title=": ".join(filter(None, [title, panels[0].title])))
        return panels


def _side_by_side(panels: Mapping[str, Panel]) -> list[Panel]:
    """Give each treatment a panel. They all reach the same heights, so that they can be compared."""
    heights = np.hstack([[], *(series.y for panel in panels.values() for series in panel.series)])
    known = heights[np.isfinite(heights)]
    ends = np.array([known.min(), known.max()]) if len(known) else known
    return [
        replace(
            panel,
            series=panel.series if panel.y_names else [*panel.series, Series("extent", ends, ends)],
            title=label,
            beside=index % 2 == 1 and not panel.y_names,
            height=1 if len(panels) == 1 else 0.7,
        )
        for index, (label, panel) in enumerate(panels.items())
    ]


def _together(panels: Mapping[str, Panel]) -> list[Panel]:
    """Return one panel with a colour for each treatment, or else a panel for each."""
    first = next(iter(panels.values()))
    all_series = [series for panel in panels.values() for series in panel.series]
    if first.y_label.startswith("Temperature"):
        # The treatments share their water.
        return [replace(first, series=all_series)]
    temps_c = np.hstack([[], *(series.temp_c for series in all_series if series.temp_c is not None)])
    uses_colour = len(np.unique(temps_c[np.isfinite(temps_c)])) > 1 or any(
        series.group for series in all_series
    )
    if uses_colour or first.y_names or len(panels) == 1:
        return _side_by_side(panels)
    coloured = [
        replace(series, group=label, temp_c=None)
        for label, panel in panels.items()
        for series in panel.series
        if series.kind != "dotted"
    ]
    is_shared = all(panel.levels == first.levels for panel in panels.values())
    return [replace(first, series=coloured, levels=first.levels if is_shared else {})]


class RowTreatments:
    """Finds each row's treatment, from --treatment and from the file's columns.

    With no file, the columns that --treatment leaves out take the values of each of the fit's treatments.
    If the analysis `has_temp` from --temp, that also gives a column of temperatures.
    """

    def __init__(
        self,
        growth: GrowthSet,
        typed: Mapping[str, Sequence[str]] | None,
        has_file: bool,
        has_temp: bool = False,
    ) -> None:
        self._growth = growth
        self._effects = effects = growth.fitted.effects
        self._temp_column = ""
        values = typed_treatments(growth.name, effects, typed)
        self._typed: list[dict[str, Any]] = []
        if effects is None:
            return
        if has_temp and growth.temperature_column not in values:
            self._temp_column = growth.temperature_column
        needed = [] if has_file else [column for column in effects.columns if column != self._temp_column]
        if values or needed:
            self._typed = _combinations(effects, values, needed)

    @property
    def given(self) -> dict[str, Labels | None]:
        """The treatments that every row is crossed with, as an argument of `Rows`."""
        return {_ROLE: text_column(map(treatment_words, self._typed))} if self._typed else {}

    @property
    def _typed_columns(self) -> list[str]:
        return list(self._typed[0]) if self._typed else []

    def _file_column(self, table: "InputTable", name: str) -> "Column | None":
        columns = [column for column in table.with_header(name) if not column.ignored]
        return table.named(name, FLAG.params) if len(columns) > 1 else next(iter(columns), None)

    def choose(self, rows: RowDraft) -> None:
        """Find the file's column for each factor and slope, by the header that it had in the fit."""
        effects, draft = self._effects, rows.draft
        if effects is None:
            return
        table = draft.table
        chosen = {}
        for name in effects.columns:
            column = self._file_column(table, name)
            if name in (*self._typed_columns, self._temp_column):
                if column:
                    warn(f"The {name} given as an option replaces the column {quoted(column.label)}.")
            elif column:
                chosen[name] = column
            else:
                example = treatment_words({name: effects.treatments[0].values[name]})
                draft.stop(
                    f"{table.name} has no column {quoted(name)}, but the curve of {self._growth.name} "
                    "depends on it. Give the column that header, or give every row one value, as in "
                    f"{Fix('treatment', example)}."
                )
        draft.give(_ROLE, [column for name, column in chosen.items() if name in effects.levels])
        draft.give(_SLOPE, [column for name, column in chosen.items() if name not in effects.levels])
        for column in draft.chosen(_SLOPE):
            # A slope is per unit of its column, as that stands.
            draft.state_unit(_SLOPE, column, None)

    def _read(self, rows: Rows, name: str) -> tuple[Labels, list[Note]]:
        """Return a column's value in each row, with nothing or NaN where the fit has no use for it."""
        assert self._effects
        column = self._file_column(rows.file, name) if rows.file and name != self._temp_column else None
        if name in self._effects.slope_ranges:
            if not (rows.file and column):
                return rows.numbers("temp")
            checked = check_column(rows.file, column, rows.file.role(_SLOPE), name)
            faults = [refusal(rows.from_file(fault.rows), fault.note) for fault in checked.faults]
            return rows.from_file(checked.values), list(itertools.chain(*faults))
        levels = self._effects.levels[name]
        if column:
            texts, which = column.levels[0], rows.from_file(column.levels[1])
        else:
            texts, which = numbered(f"{temp_c:.12g}" for temp_c in rows.numbers("temp")[0])
        places = _level_places(texts, name, levels)
        known = listing(map(quoted, levels), most=6)
        notes = []
        for code in np.flatnonzero(places < 0)[:MOST_NAMED]:
            reason = f"the fit has no {name} {quoted(texts[code])}, only {known}"
            notes += refusal(which == code, f"the {name} is missing" if is_missing(texts[code]) else reason)
        notes += refusal(places[which] < 0, f"the fit does not have this {name}")
        return text_column([*levels, ""])[places][which], notes

    def split(self, growth: GrowthSet, rows: Rows, can_vary: bool) -> Parts:
        """Split the rows by treatment.

        If the analysis `can_vary` its curve by row, rows with many values of a slope share a part.
        """
        effects = self._effects
        if effects is None:
            return Parts(rows, [Part(growth, np.arange(rows.size))], [], {})
        typed = {}
        for name in self._typed_columns:
            values = [treatment[name] for treatment in self._typed]
            typed[name] = np.array(values, object if name in effects.levels else float)[rows.labels(_ROLE)[1]]
        conditions = {}
        notes: list[Note] = []
        for name in effects.columns:
            conditions[name], unread = (typed[name], []) if name in typed else self._read(rows, name)
            notes += unread
        nearest = effects.nearest(conditions)
        notes += refusal(nearest < 0, f"the fit does not have this combination of {listing(effects.levels)}")
        for name, valid in effects.slope_ranges.items():
            notes += extrapolation(name, conditions[name], valid, words=(name, ""))
        parts = []
        for part in _parts(growth, conditions, nearest, can_vary and not growth.parameters.stage_fit):
            is_undefined = np.broadcast_to(
                ~np.isfinite(part.growth.parameters.kernel).all(axis=0), len(part.rows)
            )
            notes += refusal(part.rows[is_undefined], "the parameters of this treatment do not give a curve")
            parts.append(part._replace(growth=growth, label="") if is_undefined.all() else part)
        if (nearest < 0).any():
            # These rows are read like any others, and their answers are then left out.
            parts.append(Part(growth, np.flatnonzero(nearest < 0)))
        return Parts(rows, parts, notes, typed, ", ".join(effects.levels))


def _combinations(
    effects: TreatmentEffects, typed: Mapping[str, Sequence[Any]], needed: Sequence[str]
) -> list[dict[str, Any]]:
    """Cross the typed values, and add each of the fit's own values for any other `needed` column."""
    check_grid(math.prod(map(len, typed.values())), str(FLAG.treatment))
    untyped = [column for column in needed if column not in typed]
    factors = [column for column in typed if column in effects.levels]
    by_words = {}
    for combination in itertools.product(*typed.values()):
        given = dict(zip(typed, combination, strict=True))
        alike = [
            treatment.values
            for treatment in effects.treatments
            if all(treatment.values[factor] == given[factor] for factor in factors)
        ]
        for values in (alike or [effects.treatments[0].values]) if untyped else [{}]:
            merged = {**{column: values[column] for column in untyped}, **given}
            ordered = {column: merged[column] for column in effects.columns if column in merged}
            by_words[treatment_words(ordered)] = ordered
    return list(by_words.values())


def _parts(growth: GrowthSet, conditions: Conditions, nearest: Indices, can_vary: bool) -> Iterator[Part]:
    """Yield a part for each distinct treatment or, if slopes make many, for those near each of the fit's."""
    effects = growth.fitted.effects
    assert effects
    known = np.flatnonzero(nearest >= 0)
    keys = np.column_stack([nearest, *(conditions[slope] for slope in effects.slope_ranges)])[known]
    distinct, which = np.unique(keys, axis=0, return_inverse=True)
    by_row = can_vary and len(distinct) > max(_MOST_DRAWN, len(np.unique(nearest[known])))
    if len(distinct) > limits.GROUPS and not by_row:
        raise InputError(
            f"The rows have {len(distinct):,} values of {listing(map(quoted, effects.slope_ranges))}. With "
            f"stages, a series or mortality, the limit is {limits.GROUPS:,}. Round them."
        )
    codes = nearest[known] if by_row else which.ravel()
    order = np.argsort(codes, kind="stable")
    for rows in filter(len, np.split(known[order], np.flatnonzero(np.diff(codes[order])) + 1)):
        treatment = effects.treatments[nearest[rows[0]]]
        if by_row:
            of_rows = {column: values[rows] for column, values in conditions.items()}
            yield Part(growth.treated(treatment, of_rows), rows, _label(treatment.values))
        else:
            values = {column: values[rows[0]] for column, values in conditions.items()}
            yield Part(growth.treated(treatment._replace(values=values)), rows, _label(values))

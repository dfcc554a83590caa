"""What the columns of a survey mean, across its tables of catches, tows and strata."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from gompertz_cli.advice import FLAG
from gompertz_cli.errors import quoted
from gompertz_cli.inputs.catches.catch import DENSITIES
from gompertz_cli.inputs.catches.catch_roles import STRATA_ROLES, SURVEY_ROLES, TOW_ROLES
from gompertz_cli.inputs.catches.classes import Binning
from gompertz_cli.inputs.catches.other_columns import check_sorting
from gompertz_cli.inputs.column_checks import check_labels
from gompertz_cli.inputs.column_signs import mentions, occasion_columns, taxon_columns
from gompertz_cli.inputs.plan import FLAG_ROLES
from gompertz_cli.inputs.read_options import Condition, ReadOptions
from gompertz_cli.inputs.reader import load_table, read_additional, read_two_tables, selected
from gompertz_cli.inputs.resolver import Draft, describe_unused, describe_used, resolve, review
from gompertz_cli.inputs.roles import WORDS, resolved, words
from gompertz_cli.inputs.source import Source
from gompertz_cli.inputs.surveys.catch_rows import (
    check_stages,
    choose_classes,
    choose_counts,
    class_columns,
    class_role,
    sorting_of_sets,
    stage_sets,
)
from gompertz_cli.inputs.surveys.effort import Gear, check_layers, choose_effort, choose_layers
from gompertz_cli.inputs.surveys.raising import choose_raising, is_whole_catch
from gompertz_cli.inputs.surveys.selecting import table_with
from gompertz_cli.inputs.surveys.tows import (
    choose_shared_names,
    choose_strata,
    choose_tow_names,
    choose_tow_values,
    draft_for,
    row_is_tow,
)
from gompertz_cli.inputs.table import InputTable
from gompertz_cli.inputs.value_checks.nature import EFFORT, LENGTH, check_nature
from gompertz_cli.results.notices import Notice, held_back, notify


class SurveyOptions(NamedTuple):
    """The user's options about a survey, besides those for reading any table.

    `for_classes` asks for lengths and ages in classes of known width, and accepts counts that have no effort.
    `terms` are the columns by which an index is standardized. If the survey `is_weighted` by its positions,
    it has strata without a table of their areas.
    """

    tows: Source | None = None
    strata: Source | None = None
    stages: str | None = None
    gear: Gear = Gear()
    binning: Binning = Binning()
    by: Sequence[str] | None = None
    cluster: Sequence[str] | None = None
    for_classes: bool = False
    pool: Sequence[str] | None = None
    terms: Sequence[str] = ()
    is_weighted: bool = False


class SurveyTables(NamedTuple):
    """A survey's tables with their plans. Every row is still in them, and `where` is yet to be applied.

    That is because --where must not lose a tow along with its catch.
    """

    catches: InputTable
    tows: InputTable | None = None
    strata: InputTable | None = None
    where: Sequence[Condition] = ()


def is_abundance(table: InputTable) -> bool:
    """Return whether a table is the catches that `abundance` wrote, or a later command's copy of them."""
    return {"haul", *DENSITIES} <= {column.header for column in table.columns}


def _give_named(drafts: Sequence[Draft], role: str, names: Sequence[str]) -> None:
    """Mark the columns that a flag names. One that only the long form has is found later."""
    tables = [draft.table for draft in drafts]
    for draft, table in zip(drafts, tables, strict=True):
        named = [table.called(name) for name in names if table_with(tables, name) is table]
        draft.give(role, [*draft.chosen(role), *(columns[0] for columns in named if len(columns) == 1)])


def _choose_labels(asked: SurveyOptions, reading: ReadOptions, drafts: Sequence[Draft]) -> None:
    """Find the taxa, and the columns that flags name. The catches are the last of the `drafts`."""
    catches = drafts[-1]
    if catches.table.with_header("latitud"):
        # In Spanish, one word is both length and longitude.
        longitudes = [column for column in catches.columns if words(column.header) == ("longitud",)]
        catches.take("longitude", *longitudes[:1])
    described = [column for column in catches.columns if column.described_as == "taxon"]
    earlier_groups = [column for column in catches.columns if column.label == "group"]
    catches.take("taxon", *dict.fromkeys([*described, *taxon_columns(catches.table), *earlier_groups]))
    conditions = list(reading.selection.where)
    for exclusion in (exclusion for draft in drafts for exclusion in draft.table.exclusions):
        conditions += exclusion.conditions
    _give_named(drafts, "where", [condition.name for condition in conditions])
    _give_named(drafts, "group", catches.table.split_names(asked.by or ()))
    _give_named(drafts, "terms", asked.terms)
    if asked.pool:
        names = catches.table.split_names(asked.pool)
        tables = [draft.table for draft in drafts]
        for name in names:
            table_with(tables, name).named(name, FLAG.pool, or_role=True)
        _give_named(drafts, "pool", names)
        choose_layers(drafts[0])
    if asked.cluster:
        for draft in drafts:
            draft.give("cluster", [])
        _give_named(drafts, "cluster", catches.table.split_names(asked.cluster))


def _choose_raising(drafts: Sequence[Draft]) -> None:
    catches = drafts[-1]
    for draft in drafts:
        if not is_whole_catch(catches.table):
            choose_raising(draft)
            continue
        for column in (*draft.candidates("fraction"), *draft.candidates("raising")):
            counts = quoted(catches.chosen("count")[0].label)
            notify(f"{counts} is for the whole tow already, so {quoted(column.label)} is not used.")


def _choose_catches(asked: SurveyOptions, reading: ReadOptions, drafts: Sequence[Draft]) -> None:
    """Find the classes, the tows, the effort and the counts. An error in one does not stop the rest."""
    catches, selection = drafts[-1], reading.selection
    is_layout_known = False
    with catches.noting_errors():
        if not catches.is_pinned:
            choose_classes(catches, asked.stages)
        elif asked.stages:
            check_stages(catches, asked.stages)
        is_layout_known = True
    with catches.noting_errors():
        if asked.tows:
            choose_shared_names(catches, drafts[0], () if selection.join else selection.on)
        else:
            choose_tow_names(catches)
    has_effort = True
    with catches.noting_errors():
        has_effort = choose_effort(drafts, asked.gear, bool(selection.where or selection.exclude))
    table = catches.table
    keys = table.find_all("haul", "station", "tow", "pool", "taxon", "group")
    keys = [column for column in keys if column not in class_columns(table)]
    if is_layout_known:
        with catches.noting_errors():
            choose_counts(catches, None if row_is_tow(table) and not asked.tows else keys, has_effort)


def _choose(asked: SurveyOptions, reading: ReadOptions, catches: Draft, *tows_and_strata: Draft) -> None:
    drafts = [tows_and_strata[0], catches] if asked.tows else [catches]
    if asked.for_classes:
        catches.choose("design", "tows")
    _choose_labels(asked, reading, drafts)
    _choose_catches(asked, reading, drafts)
    _choose_raising(drafts)
    if class_role(catches.table) == "length" and not asked.binning.width:
        catches.find("width")
    if asked.for_classes and catches.find("corrected"):
        catches.need("capture")
        catches.find("reliable")
    choose_tow_values(drafts)
    occasions = occasion_columns(drafts[0].table, dates=False)
    drafts[0].take("occasion", *(column for column in occasions if not column.ignored))
    if asked.strata:
        choose_strata(tows_and_strata[-1], drafts)
    elif asked.is_weighted or any(draft.chosen("tow_weight") for draft in drafts):
        draft_for(drafts, "stratum").find("stratum")


def _check_sorting(catches: InputTable, table: InputTable) -> Iterator[Notice]:
    """Look for a fraction sorted among the columns that nothing else explains."""
    if is_abundance(table) or (table is catches and not table.find("count")):
        return
    explained = table.find_all(*FLAG_ROLES, "cluster")
    # A header such as net_split has a word for a tow's label, and is still a fraction.
    sorting_words = f"{WORDS['sorting']} factor"
    explained += [column for column in table.find_all("tow") if not mentions(column, sorting_words)]
    explained += [column for _, _, column in sorting_of_sets(table)]
    explained += table.candidates("mouth_area") + table.candidates("calibration")
    if is_whole_catch(catches):
        explained += table.candidates("fraction") + table.candidates("raising")
    if "across" in table.plan.layout:
        explained += [column for columns in stage_sets(table).values() for column in columns]
    unexplained = [column for column in table.unread() if not (column in explained or column.described_as)]
    yield from check_sorting(table, unexplained)


def _lists_tows(source: Source, reading: ReadOptions) -> bool:
    with held_back():
        table = read_additional(source, resolved(TOW_ROLES), reading.only(role.name for role in TOW_ROLES))
    return any(map(table.candidates, ("haul", "volume", "haul_factor"))) and not taxon_columns(table)


def accept_tables(tables: Sequence[InputTable], asked: SurveyOptions, reading: ReadOptions) -> SurveyTables:
    """Resolve and check the catches, and then any tows and strata, which `asked` says are there."""
    catches = replace(tables[0], roles=tables[0].roles | resolved(SURVEY_ROLES))
    catches, *tows_and_strata = resolve([catches, *tables[1:]], partial(_choose, asked, reading))
    tows = tows_and_strata[0] if asked.tows else None
    strata = tows_and_strata[-1] if asked.strata else None
    check_names = partial(check_labels, roles=["tow", "station"])

    def check_units(table: InputTable) -> Iterator[Notice]:
        for limit in EFFORT if asked.for_classes else (*EFFORT, LENGTH):
            yield from check_nature(table, limit)

    for table in filter(None, (catches, tows)):
        review(table, [check_layers, partial(_check_sorting, catches), check_names, check_units])
    if strata:
        review(strata, ())
    for table in filter(None, (tows, catches, strata)):
        if not is_abundance(table):
            describe_used(table)
            describe_unused(table)
    return SurveyTables(catches, tows, strata, reading.selection.where)


def accept_survey(data: Source | InputTable, asked: SurveyOptions, reading: ReadOptions) -> SurveyTables:
    """Read, resolve and check a survey's tables. `data` may be loaded already."""
    reading.checked_for([*SURVEY_ROLES, *STRATA_ROLES])
    joins = reading.selection.join
    if not asked.tows and len(joins) == 1 and _lists_tows(joins[0], reading):
        # A plain join would lose the empty tows.
        asked = asked._replace(tows=joins[0])
        joins = ()
        reading = replace(reading, selection=replace(reading.selection, join=joins))
    on = reading.selection.on if joins or not asked.tows else ()
    selection = replace(reading.selection, where=(), on=on, keeps_rows=True)
    options = replace(reading.only(role.name for role in SURVEY_ROLES), selection=selection)
    if asked.tows:
        tables = [*filter(None, read_two_tables(data, SURVEY_ROLES, asked.tows, TOW_ROLES, options))]
    else:
        table = data if isinstance(data, InputTable) else load_table(data, SURVEY_ROLES, options)
        tables = selected([table], options)
    if asked.strata:
        of_area = reading.only(["area"])
        strata = read_additional(asked.strata, resolved(STRATA_ROLES), of_area)
        tables.append(replace(strata, options=replace(strata.options, units=of_area.units)))
    return accept_tables(tables, asked, reading)

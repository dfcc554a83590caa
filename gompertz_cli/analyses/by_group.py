"""An analysis that is run once for each group of rows, with the results put together as one."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gompertz_cli.core.arrays import Labels
from gompertz_cli.errors import AnalysisError, GompertzError, InputError, counted, listing, quoted
from gompertz_cli.progress import Progress, showing_progress
from gompertz_cli.results.columns import is_numeric, text_column
from gompertz_cli.results.figure import Figure
from gompertz_cli.results.narrative import Narrative
from gompertz_cli.results.notices import Notice, announce_for_groups, held_back, warn
from gompertz_cli.results.result import Result
from gompertz_cli.results.table import Table

_Outcome = TypeVar("_Outcome")
_MOST_PANELS, MOST_DESCRIBED = 12, 6


def for_each_group(
    labels: Iterable[str], analyse: Callable[[str], _Outcome]
) -> tuple[dict[str, _Outcome], dict[str, str]]:
    """Return what each group's analysis gave, and why any failed. It is an error only if all of them fail.

    A notice is given once, and names its groups unless all share it.
    """
    labels = list(labels)
    outcomes: dict[str, _Outcome] = {}
    failures: dict[str, GompertzError] = {}
    raised: dict[str, list[Notice]] = {}
    with Progress("Groups", len(labels)) as progress:
        for done, label in enumerate(labels, 1):
            with held_back() as notices, showing_progress(False):
                try:
                    outcomes[label] = analyse(label)
                except GompertzError as failure:
                    failures[label] = failure
            raised[label] = notices
            progress.update(done)
    for label, error in failures.items() if outcomes else ():
        raised[label].append(Notice("warning", f"not fitted: {error.message}"))
    announce_for_groups(raised, outcomes or failures)
    if not outcomes:
        label, error = next(iter(failures.items()))
        kind = InputError if isinstance(error, InputError) else AnalysisError
        alike = len({failure.message for failure in failures.values()}) == 1
        raise kind(
            error.message if alike else f"No group could be fitted. Group {quoted(label)}: {error.message}"
        )
    if failures:
        warn(f"{len(failures)} of {counted(len(labels), 'group')} could not be fitted.")
    return outcomes, {label: error.message for label, error in failures.items()}


def _blank(like: Labels, size: int) -> Labels:
    if like.dtype == bool:
        return np.zeros(size, bool)
    return np.full(size, np.nan) if is_numeric(like) else text_column([""] * size)


def _stacked(tables: Mapping[str, Table], layout: Table) -> Table:
    """Put the groups' tables one under another, as `layout` is laid out. A column that one lacks is empty."""
    columns = {"group": text_column(label for label, table in tables.items() for _ in range(len(table)))}
    for header in dict.fromkeys(header for table in (layout, *tables.values()) for header in table):
        like = next(table.columns[header] for table in tables.values() if header in table.columns)
        parts = [table.columns.get(header, _blank(like, len(table))) for table in tables.values()]
        lacking = np.concatenate(
            [np.full(len(table), header not in table.columns) for table in tables.values()]
        )
        cells = np.concatenate(parts)
        columns[header] = np.ma.masked_array(cells, lacking) if like.dtype == bool else cells
    shown = {label: table.views or [table] for label, table in tables.items()}
    views = [
        _stacked(
            {label: group_views[index] for label, group_views in shown.items() if index < len(group_views)},
            view,
        )
        for index, view in enumerate(layout.views)
    ]
    return replace(layout, columns=columns, views=views)


def group_answers(answers: Mapping[str, Sequence[str]], failed: int) -> list[str]:
    """Give each of the first few groups a paragraph, and count the others."""
    paragraphs = []
    for label, sentences in list(answers.items())[:MOST_DESCRIBED]:
        text = " ".join(filter(None, sentences))
        paragraphs.append(f"Group {label}: {text}\n" if label else text)
    if len(answers) > MOST_DESCRIBED:
        paragraphs.append(f"The tables have {counted(len(answers) - MOST_DESCRIBED, 'more group')}.")
    if failed:
        paragraphs.append(f"There is no result for {counted(failed, 'group')}.")
    return paragraphs


def joined_narrative(stories: Mapping[str, Narrative], failed: int, compared: Narrative | None) -> Narrative:
    """Join the groups' narratives. A sentence of the methods names its groups unless all share it."""
    holds_for: dict[str, list[str]] = defaultdict(list)
    for label, story in stories.items():
        for sentence in filter(None, story.methods):
            holds_for[sentence].append(label)
    common = [sentence for sentence, groups in holds_for.items() if len(groups) == len(stories)]
    particular = [
        f"For {listing(map(quoted, groups), most=5)}: {sentence}"
        for sentence, groups in holds_for.items()
        if len(groups) < len(stories)
    ]
    methods = ["Each group was analysed by itself.", *common, *particular[: 2 * MOST_DESCRIBED]]
    if len(particular) > 2 * MOST_DESCRIBED:
        methods.append("The methods for the remaining groups differ in similar details.")
    answer = group_answers({label: story.answer for label, story in stories.items()}, failed)
    title = f"{next(iter(stories.values())).title}, by group"
    return Narrative(
        title,
        [*compared.answer, *answer] if compared else answer,
        methods + (compared.methods if compared else []),
    )


def combined(
    labels: Iterable[str],
    results: Mapping[str, Result],
    failures: Mapping[str, str],
    more: Iterable[Table] = (),
    panel: int = 0,
    compared: Narrative | None = None,
) -> Result:
    """Join the groups' results, with a `group` column in each table and one `panel` of each figure.

    A group that failed has one row in the main table, with the reason in `note`. `compared` describes any
    test between the groups.
    """
    labels = list(labels)
    first = next(iter(results.values()))
    tables = list[Table]()
    for name in dict.fromkeys(name for result in results.values() for name in result.tables):
        by_group = {label: result.tables[name] for label, result in results.items() if name in result.tables}
        layout = next(iter(by_group.values()))
        if not tables:
            by_group |= {
                label: Table(name, "", {"note": text_column([f"not fitted: {why}"])})
                for label, why in failures.items()
            }
        tables.append(_stacked({label: by_group[label] for label in labels if label in by_group}, layout))
    meta = {
        key: value
        if all(repr(result.meta.get(key)) == repr(value) for result in results.values())
        else {label: result.meta.get(key) for label, result in results.items()}
        for key, value in first.meta.items()
    }

    def figure() -> Figure:
        figures = {
            label: result.figure() for label, result in list(results.items())[:_MOST_PANELS] if result.figure
        }
        panels = [
            replace(
                drawn.panels[panel],
                title=label + "".join(drawn.title.partition(":")[1:]) if len(drawn.panels) == 1 else label,
                beside=bool(index % 2),
                height=0.7,
            )
            for index, (label, drawn) in enumerate(figures.items())
        ]
        subset = f": the first {len(figures)} of {len(results):,}" if len(figures) < len(results) else ""
        first_figure = next(iter(figures.values()))
        return Figure(
            f"{first_figure.title.partition(':')[0]}, by group{subset}", panels, first_figure.groups_title
        )

    def narrative() -> Narrative:
        stories = {label: result.narrative() for label, result in results.items() if result.narrative}
        return joined_narrative(stories, len(failures), compared)

    saved = (
        {label: results[label].saved.get("") if label in results else None for label in labels}
        if first.saved
        else {}
    )
    return Result([*tables, *more], meta, figure, narrative, needs=first.tables.needs, saved=saved)

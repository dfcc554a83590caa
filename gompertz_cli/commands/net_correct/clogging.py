"""The paper's correction for a clogged test net, from the two nets' catches of eggs."""

from dataclasses import dataclass, replace

import numpy as np

from gompertz_cli.core.nets.catches import Catch, Experiment, paired_t
from gompertz_cli.core.nets.selection import RETENTION
from gompertz_cli.errors import InputError, counted
from gompertz_cli.inputs.catches.trials import Trials
from gompertz_cli.results.notices import notify, warn
from gompertz_cli.results.table import Line, Table, text_column

CHOICES = ("auto", "always", "never")
_LEVEL = 0.05


@dataclass(frozen=True)
class Unclogged:
    experiments: dict[str, Experiment]
    lines: list[Line]
    table: Table | None = None


def unclogged(trials: Trials, choice: str) -> Unclogged:
    """With `auto`, the test net is rescaled unless the paired test finds no difference."""
    experiments = {kind: trial.experiment for kind, trial in trials.by_kind.items()}
    if any(trial.eggs is not None for kind, trial in trials.by_kind.items() if kind != RETENTION):
        notify("Egg counts in the entry experiment are not used, since eggs hatch between day and night.")
    trial = trials.by_kind.get(RETENTION)
    if trial is None or trial.eggs is None or trial.volumes is None:
        if choice == "always":
            raise InputError(
                f"--clogging: {trials.name} has no egg counts for paired retention hauls. Add a column "
                "called eggs."
            )
        return Unclogged(experiments, [])
    standard, test = trial.eggs / trial.volumes
    t, p_value = paired_t(standard, test)
    rescale = choice == "always" or (
        choice == "auto" and not p_value >= _LEVEL and bool((standard != test).any())
    )
    factors, counted_both = np.ones(len(standard)), (standard > 0) & (test > 0)
    if rescale:
        if not (standard.any() and test.any()):
            raise InputError(
                f"{trials.name}: one net caught no eggs, so they cannot measure clogging. Add --clogging "
                "never."
            )
        factors[:] = standard.sum() / test.sum()
        factors[counted_both] = standard[counted_both] / test[counted_both]
        if not counted_both.all():
            warn(
                f"Where a net caught no eggs ({counted(int((~counted_both).sum()), 'pair')}), the ratio "
                "over all pairs is used."
            )
        old = trial.experiment
        experiments[RETENTION] = replace(old, test=Catch(old.test.counts, old.test.effort / factors[:, None]))
    action = (
        "so its catches are rescaled pair by pair"
        if rescale
        else "and is not rescaled. --clogging always does so"
    )
    notify(
        "The test net caught "
        f"{f'{test.sum() / standard.sum():.2f} times' if standard.any() else 'at least'} as many eggs as "
        "the standard "
        f"({'one pair, so no test' if np.isnan(t) else f'paired t = {t:.3g}, P = {p_value:.2g}'}), "
        f"{action}"
        "."
    )
    columns = {
        "haul": text_column(trial.hauls),
        "eggs_standard": trial.eggs[0],
        "eggs_test": trial.eggs[1],
        "factor": factors,
    }
    lines = [
        Line("clogging_t", t, "paired t of the egg catches"),
        Line("clogging_p", p_value, "its two-sided P"),
    ]
    return Unclogged(
        experiments, lines, Table("clogging", "Factors on the test net's catches", columns, shown=False)
    )

"""The caution that growth read from otoliths is that of the fish that lived to be caught."""

import numpy as np

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses.fitting.options import FitOptions
from gompertz_cli.analyses.fitting.sample import Sample, group_codes
from gompertz_cli.core.arrays import Floats, Indices
from gompertz_cli.core.fitting.design import Design
from gompertz_cli.core.fitting.diagnostics import WARNING, Finding
from gompertz_cli.core.fitting.problem import Block
from gompertz_cli.core.models.variables import AGE
from gompertz_cli.inputs import units
from gompertz_cli.inputs.clusters import followed_fish
from gompertz_cli.inputs.roles import STRONG, load_roles, match
from gompertz_cli.inputs.terms import term_label

_RING_INTERVALS_D = (1, units.TIME["year"].multiple)


def _looks_back_calculated(fish: Indices, age_d: Floats, size: Floats) -> bool:
    """Return whether histories have two of the three signs of otoliths, which live fish seldom have."""
    order = np.lexsort((age_d, fish))
    fish, age_d, size = fish[order], age_d[order], size[order]
    is_step = (np.diff(fish) == 0) & (np.diff(age_d) > 0)
    is_ring_by_ring = np.isclose(np.median(np.diff(age_d)[is_step]), _RING_INTERVALS_D, 0.01).any()
    never_shrinks = np.mean(np.diff(size)[is_step] < 0) < 0.01
    first_d = age_d[np.r_[True, np.diff(fish) > 0]]
    last_d = age_d[np.r_[np.diff(fish) > 0, True]]
    start_together = np.mean(first_d == np.median(first_d)) > 0.5
    end_apart = np.mean(last_d == last_d.max()) < 0.5
    return sum(map(bool, (is_ring_by_ring, never_shrinks, start_together and end_apart))) >= 2


def survivors_finding(options: FitOptions, sample: Sample, design: Design, block: Block) -> Finding | None:
    """Return the warning for a curve through otolith histories. No check can show what the dead were like."""
    table, data = sample.table, sample.data
    if block.model.x != AGE or sample.is_counts or data.n is not None:
        return None
    fish = followed_fish(table, sample.table_rows, group_codes(table)[sample.table_rows], data.x)
    if fish is None:
        return None
    roles = load_roles("ring radius")
    has_rings = any(match(column.label, role) >= STRONG for column in table.columns for role in roles)
    if not (has_rings or _looks_back_calculated(fish.which, data.x, data.y)):
        return None
    message = (
        "The rows look like histories from otoliths, so the curve describes only the survivors, the fish "
        "that lived to be caught. If growth affected survival, the whole cohort's curve may lie outside the "
        f"intervals, with or without {FLAG.random}."
    )
    modelled = [sample.clusters_of(term) for term in design.random] or sample.units
    can_be_random = block.free and not options.changed("share", "bootstrap", "ci")
    if can_be_random and modelled and not any(fish.holds(clusters.which) for clusters in modelled):
        names = design.random[0].names if design.random else block.free[:2]
        term = f"{','.join(names)}|{term_label(fish.columns)}"
        message += f" Put the random effects on the fish, as in {Fix('random', term)}."
    return Finding("survivors", WARNING, message)

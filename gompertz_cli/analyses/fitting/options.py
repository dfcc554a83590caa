"""The options of `fit`, and the models and methods that they ask for."""

from dataclasses import KW_ONLY, replace
from functools import cached_property
from typing import TYPE_CHECKING

from gompertz_cli.advice import COL, FLAG, Fix, mention
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.options import Export, Heading, Option, Required
from gompertz_cli.core.fitting.problem import ERROR_SCALES
from gompertz_cli.core.models import DEFAULT_T_REF_C, FITTABLE, get_model
from gompertz_cli.core.models.base import Model
from gompertz_cli.core.models.variables import GROWTH, SHARE
from gompertz_cli.errors import InputError, choose, listing
from gompertz_cli.inputs import units
from gompertz_cli.inputs.parameter_kinds import FEEDING_MODEL, FEEDING_SET
from gompertz_cli.inputs.read_options import water_temperature_c
from gompertz_cli.inputs.typed_values import Measure

if TYPE_CHECKING:
    from gompertz_cli.inputs.feeding.feeding_sets import FeedingSet

MODELS = (*FITTABLE, FEEDING_MODEL)
WALD, PROFILE, LIKELIHOOD_RATIO = INTERVAL_METHODS = ("wald", "profile", "likelihood-ratio")
BOOTSTRAP = "bootstrap"
ANCHOVY_HATCH_STAGE = 11.3
# Several pairs may share one option, as in m=2.7,beta=0.08.
_BETWEEN_PAIRS = r",(?=\s*[A-Za-z])"
_values = arg.pairs(arg.measure, "beta=0.0786", _BETWEEN_PAIRS)


class FitOptions(arg.Reading):
    usage = (
        "The tables are parameters, derived, summary, residuals, diagnostics, start, comparison and spread. "
        "--effects adds tests, effects, means and contrasts, --by adds differences, and --random adds "
        "variance and clusters."
    )
    main_flags = ("model", "response", "effects", "random", "by", "save")
    examples = (
        "fit rearing.csv --model two-cycle-temperature --save mine.yaml --plot fit.png",
        "fit larvae.csv --by tank --ci profile",
        "fit simulated_factorial.csv --effects 'a0~Diet*pCO2' --factor pCO2 --random 'a0|Tank'",
    )

    data: arg.Data = Required("A row for each observation or mean.")
    _: KW_ONLY
    response: arg.Text = Option(
        "Fit this column, such as weight or yolk, in its own unit. The default is the length.", metavar="COL"
    )
    temp: arg.Temperature = Option("The temperature (°C), if the data have no column for it.")
    origin: arg.Origin = Option(
        "The event that ages count from: fertilization (the default), hatch or first-feeding."
    )
    stage: arg.Text = Option("The stage that was timed, such as hatch, if the data do not say.")
    hatch_stage: arg.Number[float | None] = Option(
        f"For stage-line, the number of the stage at hatch. For eggs of eleven stages it is "
        f"{ANCHOVY_HATCH_STAGE}.",
        check=arg.bounded(1, 49, above=True),
        metavar="S",
    )
    bias_correction: arg.Switch = Option("Give fitted means, not medians, in the table of residuals.")
    strict: arg.Switch = Option("Fail if a row is left out or a group has no fit.")

    _saving = Heading("Saving")
    save = Export(f"Save the fit for {FLAG.params}. With {FLAG.by}, each is saved as FILE-GROUP.yaml.")
    stages: arg.OptionalParams = Option(
        "A parameter set whose stage times are added to the saved fit.", needs="save"
    )
    hatch_length: arg.Measured = Option(
        "The length at hatch (mm), so that the saved fit can give the age at hatch.", needs="save"
    )
    days_from_spawning: arg.Days = Option(
        f"The days from spawning to the {FLAG.origin}, so that the saved fit can give spawning dates.",
        needs="save",
    )

    _model = Heading("Model")
    model: arg.Word[str | None] = Option(
        "What to fit. The default is gompertz, and the end of this page describes them all.",
        check=arg.Choice(MODELS),
    )
    compare: arg.Names[list[str] | None] = Option(
        f"Models to rank by AICc. Without {FLAG.model}, the best is reported.",
        metavar="M,M",
        completions=lambda: FITTABLE,
    )
    fix: arg.Pairs[Measure] = Option(
        "Hold a parameter at a value, in days, mm and °C or as in k=0.25/y.",
        check=_values,
        in_python='As a dict, that is ``{"k": "0.25/y"}``.',
    )
    bound: arg.Pairs[tuple[Measure, Measure]] = Option(
        "Keep a parameter in a range. Either end may be left out.",
        check=arg.pairs(arg.span, "alpha=0:1", _BETWEEN_PAIRS),
        metavar="NAME=LO:HI",
        in_python="Give each a pair (low, high), with None for an open end.",
    )
    start: arg.Pairs[Measure] = Option(
        "An extra starting value for the search. Starting values are never required.", check=_values
    )
    error: arg.Word[str | None] = Option(
        "The error model: log (log-normal, the default for lengths, weights and times) or additive.",
        check=arg.Choice(ERROR_SCALES),
        metavar="SCALE",
    )
    weights: arg.Text = Option(
        "A column of weights, such as the number of larvae behind each mean.", metavar="COL"
    )
    t_ref: arg.Number[float] = Option(
        "The reference temperature (°C) of the rates.",
        DEFAULT_T_REF_C,
        check=arg.quantity(units.TEMPERATURE),
        metavar="T",
    )
    max_iterations: arg.Count[int] = Option("Give up on convergence after this many steps.", 1000)
    params: arg.OptionalParams = Option(
        "For bioenergetics, the feeding set that holds the other constants.",
        check=arg.ParameterFile(FEEDING_SET),
    )

    _design = Heading("Treatments and groups")
    effects: arg.Headers = Option(
        "Let treatments change a parameter, as in 'a0~diet*temp'. Text is a factor, and a number is a slope.",
        metavar="P~TERMS",
    )
    factor: arg.Headers = Option(
        f"Columns of {FLAG.effects} whose numbers are labels, and not slopes. COL=LEVEL names the control.",
        needs="effects",
    )
    random: arg.Headers = Option(
        "One to three parameters that vary between clusters, as in l0,a0. Name nested or crossed clusters "
        "as in 'a0|tank/fish' or 'mean|dam*sire'. A curve fitted to otolith histories describes only the "
        "fish that survived.",
        metavar="P|TERMS",
    )
    at: arg.Numbers = Option(
        "Compare the treatments at these ages (days). The default is the oldest that all of them reach.",
        check=arg.quantities(units.TIME),
        metavar="AGES",
    )
    by: arg.Headers = Option("Fit each group of rows, as in species,year, and test whether they differ.")
    share: arg.Names[list[str] | None] = Option(
        f"With {FLAG.by}, the parameters that all groups have in common.", repeats=True
    )

    _uncertainty = Heading("Uncertainty")
    ci: arg.Word[str | None] = Option(
        "The kind of confidence interval: wald (the default), profile, or likelihood-ratio (the default for "
        "bioenergetics).",
        check=arg.Choice(INTERVAL_METHODS),
        metavar="METHOD",
    )
    cluster: arg.Headers = replace(arg.CLUSTER, help=f"{arg.CLUSTER.help} Cross several as in family+tank.")
    bootstrap: arg.Count[int] = Option(
        "Take confidence intervals from this many resamples of the residuals.", 0, check=arg.resamples
    )
    level: arg.Number[float] = arg.LEVEL
    seed: arg.Count[int] = arg.SEED

    @cached_property
    def feeding_set(self) -> "FeedingSet | None":
        """The constants of the bioenergetics model, if that is the model."""
        if self.model != FEEDING_MODEL:
            if self.params is not None:
                raise InputError(
                    f"{FLAG.params} is only for {mention('model', FEEDING_MODEL)}. Leave it out."
                )
            return None
        from gompertz_cli.inputs.feeding.feeding_sets import load_feeding_set

        feeding_set = load_feeding_set(self.params or arg.JAPANESE_ANCHOVY)
        if unused := self.changed(
            "origin", "stages", "hatch_length", "compare", "days_from_spawning", "t_ref"
        ):
            raise InputError(f"bioenergetics does not use {listing(unused, 'or')}. Leave that out.")
        feeding_set.announce()
        return feeding_set

    @cached_property
    def models(self) -> list[Model]:
        """The model that was asked for, and then any others to compare with it."""
        if self.feeding_set:
            from gompertz_cli.core.models.bioenergetics import Bioenergetics

            return [Bioenergetics(self.feeding_set.budget)]
        t_ref_c = water_temperature_c(self.t_ref, FLAG.t_ref)
        names = [self.model] if self.model else []
        if self.compare is not None:
            names += [choose(name, FITTABLE, FLAG.compare) for name in self.compare]
            if len(set(names)) < 2:
                raise InputError(f"{FLAG.compare} needs two or more models, such as gompertz and logistic.")
        first, *rivals = (
            get_model(name, t_ref_c, (), self.hatch_stage) for name in dict.fromkeys(names or ["gompertz"])
        )
        for rival in rivals:
            if rival.y == first.y and rival.x != first.x:
                raise InputError(
                    f"{FLAG.compare}: only one of {first.name} and {rival.name} has a predictor, so they "
                    f"cannot be compared. To test for a trend, give the predictor to {FLAG.effects}."
                )
            if rival.y != first.y:
                raise InputError(
                    f"{FLAG.compare}: {first.name} fits {first.y.role} and {rival.name} fits {rival.y.role}, "
                    "so their AICc cannot be compared. Choose models of the same thing."
                )
        return [first, *rivals]

    @property
    def error_scale(self) -> str:
        return self.error or self.models[0].error_scales[0]

    @property
    def interval_method(self) -> str:
        if self.bootstrap:
            return BOOTSTRAP
        return self.ci or (WALD if self.random else self.models[0].default_intervals)

    @classmethod
    def help_paragraphs(cls) -> list[str]:
        """Describe each model too. That loads them all, so it is left until help is asked for."""
        uses = {name: get_model(name).description.partition(" (")[0] for name in FITTABLE}
        uses[FEEDING_MODEL] = "growth from food and temperature"
        return [cls.usage, *(f"{FLAG.model} {name} fits {use}." for name, use in uses.items())]

    def check_together(self) -> None:
        """Refuse options that do not go together."""
        model = self.models[0]
        if self.error_scale not in model.error_scales:
            raise InputError(f"{model.name} has {model.error_scales[0]} error. Leave {FLAG.error} out.")
        if len(model.error_scales) == 1:
            self.warn_unused("error", because=f"{model.name} has only one kind of error")
        if all(candidate.t_ref_c is None for candidate in self.models):
            self.warn_unused("t_ref", because=f"{model.name} has no reference temperature")
        if self.response is not None and model.y in (SHARE, GROWTH):
            raise InputError(
                f"{model.name} cannot fit another response. Leave {FLAG.response} out, and name the column "
                f"to fit with {Fix('col', {model.y.role: self.response})}."
            )
        if self.bias_correction and self.error_scale != "log":
            raise InputError(f"{FLAG.bias_correction} is only for log error. Leave it out.")
        is_profiled = self.ci not in (None, WALD)
        if self.bootstrap and is_profiled:
            raise InputError(
                f"{mention('ci', self.ci)} and {FLAG.bootstrap} each set the intervals. Keep one."
            )
        self._check_design(is_profiled)

    def _check_design(self, is_profiled: bool) -> None:
        model = self.models[0]
        if self.effects and (rivals := self.changed("by", "share")):
            raise InputError(
                f"{FLAG.effects} fits all the rows together, so it does not work with "
                f"{listing(rivals, 'or')}. Put that column in the terms, or pick a group with {FLAG.where}."
            )
        if self.at is not None and model.plot in ("levels", "shares"):
            raise InputError(
                f"{model.name} has no curve against age, so {FLAG.at} does not apply. Leave that out."
            )
        if self.at is not None and model.x.sign != "any" and (self.at < 0).any():
            raise InputError(f"{FLAG.at}: {model.x.plural} cannot be negative.")
        if self.share and self.by is None:
            raise InputError(
                f"{FLAG.share} needs groups that can share the parameters. Add {Fix('by', COL)}."
            )
        unsuited = (
            self.changed("bootstrap", "ci", "share") if is_profiled else self.changed("bootstrap", "share")
        )
        if self.random and unsuited:
            raise InputError(f"{FLAG.random} does not work with {listing(unsuited, 'or')}. Keep one.")

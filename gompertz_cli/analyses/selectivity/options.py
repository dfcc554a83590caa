"""The options of `net-correct`."""

from dataclasses import KW_ONLY
from typing import Any

from gompertz_cli.advice import FLAG, Fix
from gompertz_cli.analyses import arguments as arg
from gompertz_cli.analyses.options import Export, Heading, Option
from gompertz_cli.analyses.selectivity.correction import ClassOptions, ReliabilityOptions
from gompertz_cli.core.nets.fitting import METHODS
from gompertz_cli.core.nets.model import MODELS
from gompertz_cli.errors import InputError

USUAL_RESAMPLES = 500


def _split(value: Any, flag: str) -> float | str:
    if str(value).strip().lower() == "free":
        return "free"
    share = arg.number(value, flag)
    if not 0 < share < 1:
        raise InputError(
            f"{flag}: {share:g} is not between 0 and 1. Equal nets are 0.5, and {Fix('split', 'free')} "
            "estimates it."
        )
    return share


class NetCorrectOptions(ClassOptions, ReliabilityOptions, arg.Reading):
    main_flags = ("sample", "curves", "save", "method")
    examples = (
        "net-correct simulated_net_trials.csv --method likelihood --save net.yaml --plot net.png",
        "net-correct --curves net.yaml --sample simulated_catch.csv",
    )

    data: arg.OptionalData = Option(
        f"The catches of the net trials. To correct a catch with saved curves, give {FLAG.curves} instead."
    )
    _: KW_ONLY
    sample: arg.File = Option(
        "A catch of the standard net, to correct. The output of abundance is corrected tow by tow."
    )
    curves: arg.OptionalParams = arg.CURVES
    save = Export(f"Save the curves for {FLAG.curves}. With {FLAG.by}, each is saved as FILE-GROUP.yaml.")
    standard: arg.Text = Option("What the net column calls the standard net.", metavar="LABEL")
    by: arg.Headers = Option(
        "Fit and correct each group of rows of the trials, the sample or both, as in species or species,year."
    )
    level: arg.Number[float] = arg.LEVEL
    seed: arg.Count[int] = arg.SEED

    _fitting_the_trials = Heading("Fitting the trials")
    method: arg.Word[str | None] = Option(
        "ratios (the default, as in Somerton and Kobayashi 1989) or likelihood, which is more accurate.",
        check=arg.Choice(METHODS),
    )
    model: arg.Word[str | None] = Option(
        "full, shared-retention, shared-entry, simple, entry, retention or covered. The default follows from "
        "the trials.",
        check=arg.Choice(MODELS, lambda name: name.lower().removesuffix("-ratios")),
    )
    split: arg.Number[float | str | None] = Option(
        "The standard net's share of the fishing power, or free to estimate it. The default is 0.5.",
        check=_split,
        metavar="free|P",
    )
    clogging: arg.Word[str] = Option(
        "When to rescale the test net by its egg counts: auto, always or never.",
        "auto",
        check=arg.Choice(("auto", "always", "never")),
        metavar="WHEN",
    )
    bootstrap: arg.Count[int] = Option(
        "The number of resamples. 0 uses a normal approximation.", USUAL_RESAMPLES, check=arg.resamples
    )

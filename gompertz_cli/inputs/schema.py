"""The keys of a parameter file, and a plain message for each way of getting them wrong."""

from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from gompertz_cli.core.stages import ORIGINS, stage_name
from gompertz_cli.core.temperature import WATER_RANGE_C
from gompertz_cli.errors import did_you_mean, listing, quoted
from gompertz_cli.inputs.yaml_file import KeyPath, YamlFile

FORMAT = 1

Positive = Annotated[float, Field(gt=0)]
Range = tuple[float, float]


def _respelt(value: object) -> object:
    return name if isinstance(value, str) and (name := stage_name(value)) in ORIGINS else value


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


_S = TypeVar("_S", bound=Section)


class Valid(Section):
    temp_c: Range | None = None
    length_mm: Range | None = None
    age_d: Range | None = None


class StageLine(Section):
    a_h: float
    b_h: Positive
    hatch: Annotated[float, Field(gt=1, lt=50)]


class FitRecord(Section):
    error: Literal["log", "additive"]
    n: int
    rss: Annotated[float, Field(ge=0)]
    sigma: Annotated[float, Field(ge=0)]
    degrees_of_freedom: Annotated[int, Field(gt=0)]
    fixed: list[str] = []
    weights: str | None = None
    data_sha256: str | None = None
    t_ref_c: float | None = None
    kernel: dict[str, float]
    covariance_root: dict[str, list[float]] | None = None


class Described(Section):
    """The keys of every kind of parameter file."""

    name: str | None = None
    description: str = ""
    source: str = ""
    inferred: list[str] = []
    warnings: list[str] = []


class SetBody(Described):
    origin: Annotated[Literal["fertilization", "hatch", "first-feeding", "III"], BeforeValidator(_respelt)]
    model: str
    t_ref_c: Annotated[float, Field(ge=WATER_RANGE_C[0], le=WATER_RANGE_C[1])] | None = None
    parameters: dict[str, float]
    valid: Valid = Field(default_factory=Valid)
    phase: str = "larva"
    cohort_sigma: Annotated[float, Field(ge=0, le=1)] | None = None
    stage_line: StageLine | None = None
    stage_lengths_mm: dict[str, Positive] = {}
    fit: FitRecord | None = None


class SetFile(SetBody):
    format: int
    stage_fit: SetBody | None = None


def _keys_at(section: Any, path: KeyPath) -> list[str]:
    for key in path:
        if key not in section.model_fields:
            continue
        kinds = [section.model_fields[key].annotation]
        while not hasattr(kinds[0], "model_fields"):
            kinds = [*kinds[1:], *get_args(kinds[0])]
        section = kinds[0]
    return list(section.model_fields)


def _explain(problem: Any, schema: type[Section]) -> str:
    path, kind, value = problem["loc"], problem["type"], problem["input"]
    name = ".".join(key for key in path if isinstance(key, str))
    if kind == "extra_forbidden":
        keys = _keys_at(schema, path[:-1])
        hint = did_you_mean(path[-1], keys) or f" The keys here are {listing(keys)}."
        return f"the key {quoted(name)} is not known.{hint}"
    if kind in ("tuple_type", "too_long") or (kind == "missing" and isinstance(path[-1], int)):
        return f"{name} must be a range, like [12, 22]."
    if kind == "missing":
        return f"the key {quoted(name)} is missing. Add it."
    if value is None:
        return f"{name} has no value. Give it one."
    if kind in ("float_parsing", "float_type", "finite_number"):
        return f"{name} must be a finite number, not {quoted(value)}."
    if kind in ("model_type", "dict_type"):
        return f"{name} must hold indented `key: value` lines."
    return f"{name} {problem['msg'].replace('Input should', 'must')}, not {quoted(value)}."


def validate(file: YamlFile, schema: type[_S]) -> _S:
    """Return the file's keys with their types, or raise `InputError` at the first that is wrong."""
    stated = file.content.get("format")
    if stated is not None and stated != str(FORMAT):
        raise file.error(
            ("format",),
            f"format {quoted(stated)} is not one that this version reads (format {FORMAT}). "
            "A newer gompertz may have written the file.",
        )
    try:
        return schema.model_validate(file.content)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the better clue.
        first = min(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise file.error(first["loc"], _explain(first, schema)) from None

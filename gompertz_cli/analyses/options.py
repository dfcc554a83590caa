"""How an option is declared: once, as a field of its analysis's class of options.

A field gives the keyword with its type and check, its entry in the docstring, and the command's flag with
its help and completion::

    class FitOptions(arg.Reading):
        data: arg.Data = Required("A row for each observation or mean.")
        _: KW_ONLY
        temp: arg.Temperature = Option("The temperature (°C), if the data have no column for it.")

The annotation is a kind of value, from `arguments`. As in a dataclass, `KW_ONLY` ends the positional fields.
"""

import inspect
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import (
    TYPE_CHECKING,
    Any,
    ClassVar,
    Generic,
    NamedTuple,
    TypeAlias,
    TypeVar,
    dataclass_transform,
    get_args,
)

from gompertz_cli.advice import Fix, as_keywords
from gompertz_cli.errors import InputError, did_you_mean, listing, quoted
from gompertz_cli.results.notices import warn

# A check takes a Python value, or the text that a shell gives for it, and the flag to name in a message.
# It returns the checked type, or raises `InputError`. It may have a method `completions`, for a shell.
Check: TypeAlias = Callable[[Any, str], Any]
Accepted = TypeVar("Accepted")
Checked = TypeVar("Checked")

_DOCSTRING_WIDTH = 100


class CallError(InputError, TypeError):
    """A keyword is unknown, or a required argument is missing."""


class Kind(NamedTuple):
    """A kind of value, declared as ``Annotated[Option["accepted type", checked type], Kind(...)]``.

    The accepted type is quoted, so that a signature shows it as it is written, and `described` says it in
    words for a docstring. `metavar` stands for the value on a help page, and a switch has none. A flag that
    `repeats` may be given more than once. An analysis takes every combination of the lists that are crossed.
    """

    check: Check
    metavar: str | None
    described: str
    repeats: bool = False
    is_crossed: bool = False


@dataclass(frozen=True)
class Option(Generic[Accepted, Checked]):
    """An option, to which a caller gives the `Accepted` type, and from which an analysis gets the `Checked`.

    Attributes
    ----------
    help : str
        What it does, for both the help page and the docstring. Name another option as ``{FLAG.by}``, and put
        units in round brackets, since square ones are markup on a help page.
    default : optional
        The value when none is given, which passes through the check too.
    check, metavar, repeats : optional
        These replace those of the kind of value.
    in_python : str, optional
        A remark for the docstring alone, such as the form of a dict.
    needs : str, optional
        The `Export` without which its flag would do nothing.
    short : str, optional
        The flag's short form, such as "-o".
    completions : callable, optional
        It gives the values that a shell offers, if the check has none.
    """

    help: str
    default: object = None
    check: Check | None = None
    metavar: str | None = None
    repeats: bool = False
    in_python: str = ""
    needs: str | None = None
    short: str | None = None
    completions: Callable[[], Iterable[str]] | None = None

    if TYPE_CHECKING:
        # A type checker takes the constructor's types from __set__, and the attributes' from __get__.
        def __get__(self, instance: object, owner: object) -> Checked: ...
        def __set__(self, instance: object, value: Accepted) -> None: ...


class Required(Option[Accepted, Checked]):
    """An argument that must be given."""


class Export(Option[None, None]):
    """A flag that writes a file, such as --save. It has no annotation, as it is no keyword in Python."""


class Heading(NamedTuple):
    """A heading of the help page, for the fields that follow it in their class. It has no annotation."""

    title: str


class Field(NamedTuple):
    """An option in its class, with the keyword and the kind of value that it has there."""

    keyword: str
    option: Option[Any, Any]
    kind: Kind
    accepted_type: str
    is_positional: bool
    panel: str | None

    @property
    def is_required(self) -> bool:
        return isinstance(self.option, Required)

    @property
    def default(self) -> Any:
        if self.is_required:
            return inspect.Parameter.empty
        return False if self.kind.metavar is None else self.option.default

    @property
    def label(self) -> str:
        """Its name in a message."""
        return self.keyword if self.is_positional else str(Fix(self.keyword))

    def parameter(self) -> inspect.Parameter:
        kind = (
            inspect.Parameter.POSITIONAL_OR_KEYWORD if self.is_positional else inspect.Parameter.KEYWORD_ONLY
        )
        return inspect.Parameter(self.keyword, kind, default=self.default, annotation=self.accepted_type)

    def documented(self) -> str:
        """Return its entry in the Parameters section of a docstring."""
        optional = "" if self.is_required else ", optional"
        text = f"    {as_keywords(self.option.help)} {self.option.in_python}".rstrip()
        if len(text) > _DOCSTRING_WIDTH:
            text = textwrap.fill(text, _DOCSTRING_WIDTH, subsequent_indent="    ", break_on_hyphens=False)
        return f"{self.keyword} : {self.kind.described}{optional}\n{text}"


def _own_fields(cls: type) -> dict[str, Field]:
    annotations = inspect.get_annotations(cls)
    keywords = list(annotations)
    positional = keywords[: keywords.index("_")] if "_" in keywords else keywords
    fields = {}
    panel = None
    for keyword, option in vars(cls).items():
        if isinstance(option, Heading):
            panel = option.title
        elif isinstance(option, Export):
            kind = Kind(lambda path, _: path, option.metavar or "FILE", "path")
            fields[keyword] = Field(keyword, option, kind, "str", False, panel)
        elif isinstance(option, Option):
            types, kind = get_args(annotations[keyword])
            kind = kind._replace(
                check=option.check or kind.check,
                metavar=option.metavar or kind.metavar,
                repeats=option.repeats or kind.repeats,
            )
            accepted_type = get_args(types)[0].__forward_arg__
            fields[keyword] = Field(keyword, option, kind, accepted_type, keyword in positional, panel)
    return fields


@dataclass_transform(field_specifiers=(Required,), eq_default=False)
class Options:
    """The options of an analysis. An instance holds their checked values, and None stands for a default.

    A class has its own fields first, and then those of its bases. `usage` is a paragraph that the command's
    help page adds to the function's description, and `examples` are the command lines that end the page.
    The page opens with the first of those, and with any `main_flags`, which most users need.
    """

    usage: ClassVar[str] = ""
    examples: ClassVar[Sequence[str]] = ()
    main_flags: ClassVar[Sequence[str]] = ()
    function_name: ClassVar[str] = ""
    # `flags` has every field, and `keywords` those that are not exports.
    flags: ClassVar[Mapping[str, Field]] = {}
    keywords: ClassVar[Mapping[str, Field]] = {}
    signature: ClassVar[inspect.Signature]

    def __init_subclass__(cls) -> None:
        fields = _own_fields(cls)
        for base in cls.__bases__:
            for keyword, field in getattr(base, "flags", {}).items():
                fields.setdefault(keyword, field)
        cls.flags = fields
        cls.keywords = {key: field for key, field in fields.items() if not isinstance(field.option, Export)}
        cls.signature = inspect.Signature([field.parameter() for field in cls.keywords.values()])

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        given = self.by_keyword(args, kwargs)
        for keyword, field in self.keywords.items():
            value = field.default if given.get(keyword) is None else given[keyword]
            if value is inspect.Parameter.empty:
                raise CallError(f"{self.function_name}() needs the argument {keyword}.")
            setattr(self, keyword, None if value is None else field.kind.check(value, field.label))

    @classmethod
    def by_keyword(cls, args: Sequence[Any], kwargs: Mapping[str, Any]) -> dict[str, Any]:
        """Return the arguments of a call by their keywords, and refuse any that is unknown or missing."""
        kwargs = {"from_" if key == "from" else key: value for key, value in kwargs.items()}
        for key in kwargs:
            if key not in cls.keywords:
                hint = did_you_mean(key, cls.keywords) or f" It takes {listing(cls.keywords)}."
                raise CallError(f"{cls.function_name}() has no argument {quoted(key)}.{hint}")
        try:
            return dict(cls.signature.bind(*args, **kwargs).arguments)
        except TypeError as error:
            raise CallError(f"{cls.function_name}(): {error}.") from None

    @classmethod
    def help_paragraphs(cls) -> list[str]:
        return [cls.usage]

    def changed(self, *keywords: str) -> list[str]:
        """Return the flags of those of these options that are not at their defaults, for a message."""
        return [self.keywords[keyword].label for keyword in keywords if not self._is_default(keyword)]

    def warn_unused(self, *keywords: str, because: str) -> None:
        """Warn that these options change nothing, if any is given."""
        if flags := self.changed(*keywords):
            warn(f"{listing(flags)} {'change' if len(flags) > 1 else 'changes'} nothing, since {because}.")

    def _is_default(self, keyword: str) -> bool:
        value = getattr(self, keyword)
        default = self.keywords[keyword].default
        # A default parameter set is declared by its name.
        return value is None if default is None else getattr(value, "name", value) == default

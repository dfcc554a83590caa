"""Help pages that flow to the terminal's width."""

import inspect
import re
from typing import Any

from typer.core import TyperCommand, TyperGroup


def _tidy(command: TyperCommand | TyperGroup, context: Any) -> None:
    # Typer keeps a docstring's line breaks, and shows a flag as if it took a <bool>.
    command.help = re.sub(r"(?<=\S)\n(?=\S)", " ", inspect.cleandoc(command.help or ""))
    for parameter in command.get_params(context):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = " "


class Command(TyperCommand):
    def get_help(self, ctx: Any) -> str:
        _tidy(self, ctx)
        return super().get_help(ctx)


class Group(TyperGroup):
    def get_help(self, ctx: Any) -> str:
        _tidy(self, ctx)
        return super().get_help(ctx)


def page(*examples: str, cls: type = Command) -> dict[str, Any]:
    """The arguments of `Typer` or `Typer.command` that give it a help page."""
    return {"cls": cls, "epilog": "\n\n".join(f"Example: gompertz {example}" for example in examples)}

"""`popmatrix`: population growth, from a table of vital rates or a finished matrix."""

from gompertz_cli.commands.popmatrix.command import register

__all__ = ["register"]

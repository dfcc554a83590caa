"""`predict`: length and growth rate at an age."""

from gompertz_cli.commands.predict.command import register

__all__ = ["register"]

"""`mortality`: the rate at which larvae die, from their numbers by length or age."""

from gompertz_cli.commands.mortality.command import register

__all__ = ["register"]

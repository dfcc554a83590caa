"""`fit`: a model fitted to the user's data, with its uncertainty and checks."""

from gompertz_cli.commands.fit.command import register

__all__ = ["register"]

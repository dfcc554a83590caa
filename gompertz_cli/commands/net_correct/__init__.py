"""`net-correct`: a net's size selection, and a catch corrected for it."""

from gompertz_cli.commands.net_correct.command import register

__all__ = ["register"]

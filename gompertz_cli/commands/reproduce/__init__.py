"""`reproduce`: the papers' tables, recomputed and compared with the print."""

from gompertz_cli.commands.reproduce.command import register

__all__ = ["register"]

"""`backcalc`: each fish's earlier lengths and growth, from its otolith."""

from gompertz_cli.commands.backcalc.command import register

__all__ = ["register"]

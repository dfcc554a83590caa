"""`age`: the age of a larva from its length, or of an egg from its stage."""

from gompertz_cli.commands.age.command import register

__all__ = ["register"]

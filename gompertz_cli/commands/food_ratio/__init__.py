"""`food-ratio`: whether larvae had enough food to grow."""

from gompertz_cli.commands.food_ratio.command import register

__all__ = ["register"]

"""`stage-table`: days to each stage and length, across temperatures or start dates."""

from gompertz_cli.commands.stage_table.command import register

__all__ = ["register"]

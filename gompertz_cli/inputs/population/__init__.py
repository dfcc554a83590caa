"""Life tables, finished matrices and fecundity schedules."""

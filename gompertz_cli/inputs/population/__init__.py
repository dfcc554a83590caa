"""Reading life tables, ready-made matrices and fecundity schedules."""

"""A cohort, followed forward from spawning to the net."""

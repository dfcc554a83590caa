"""Reading: the one table reader, roles and units, option values and parameter files."""

"""Growth and development from a parameter set: ages, lengths, stage tables and equivalent temperatures."""

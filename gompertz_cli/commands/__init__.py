"""One short module for each subcommand, which declares its flags and names the function that they go to."""

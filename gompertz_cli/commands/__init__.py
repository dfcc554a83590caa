"""One thin module per subcommand: options in, named tables out. `shared` holds what several use."""

"""The command line, whose flags, help pages and completion are made from the analyses' options."""

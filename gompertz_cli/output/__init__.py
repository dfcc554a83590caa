"""Writing any result: to a terminal, CSV, JSON, a workbook or a plot."""

"""What an analysis returns, as plain data: tables, notices and the description of a figure."""

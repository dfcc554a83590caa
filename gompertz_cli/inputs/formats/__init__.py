"""From bytes to cells: delimited text, workbooks and data frames, and the numbers and dates in them."""

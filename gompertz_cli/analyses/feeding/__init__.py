"""Whether larvae had enough food to grow, after Zenitani and Kono (2012)."""

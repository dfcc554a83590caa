"""Stage-structured population growth, after Butler, Smith and Lo (1993)."""

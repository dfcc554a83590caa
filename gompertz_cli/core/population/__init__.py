"""Stage-structured population growth. Butler, Smith and Lo 1993."""

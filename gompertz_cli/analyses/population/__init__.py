"""Population growth from a stage-structured (Lefkovitch) matrix, after Butler, Smith and Lo (1993)."""

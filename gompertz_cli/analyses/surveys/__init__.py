"""Plankton surveys: abundance from tows, and spawning biomass from egg production."""

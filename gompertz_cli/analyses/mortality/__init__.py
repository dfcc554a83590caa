"""Larval mortality, from a catch curve of numbers by length or age."""

"""Feeding sets, otolith rings, cruises and their prey."""

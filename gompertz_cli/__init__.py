"""Growth, development and ageing of fish eggs and larvae."""

__version__ = "0.1.0"

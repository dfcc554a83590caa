"""Growth, development, ageing and survival of fish eggs and larvae."""

__version__ = "0.1.0"

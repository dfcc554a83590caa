"""The numeric core: arrays in, arrays and frozen dataclasses out. No files and no printing."""

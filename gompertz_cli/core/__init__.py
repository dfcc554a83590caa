"""The numerical core. It takes and returns arrays, reads no files and prints nothing."""

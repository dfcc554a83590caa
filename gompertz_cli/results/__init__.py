"""What an analysis returns.

Most modules here are plain descriptions, which every layer above `core` may use. `table` and `result` can
also show and write themselves, so they and `recording` stand above `output`, which never imports them.
"""

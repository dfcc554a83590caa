"""Five checks that catch a misreading by the values in a table, whatever its headers are called.

Each is a function of a table, its plan and any fit. It yields doubts, and assigns nothing. A column that
is named in --ignore settles a doubt about itself, and about any other column that says the same.
"""

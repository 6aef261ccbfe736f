"""One module per stage: a table in, the same rows out with more columns."""

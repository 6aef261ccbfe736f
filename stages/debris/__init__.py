"""The chain of `neascreen debris`: ingest, filter, estimate and optimize, about the Earth."""

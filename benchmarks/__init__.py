"""Speed, measured beside open peers in one run: `python -m benchmarks [part ...]`."""

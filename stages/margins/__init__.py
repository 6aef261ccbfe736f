"""The margins of a finished screen: chain.py lists the studies."""

"""Catalogues of orbits: readers, the JPL client, snapshots and the bundled table."""

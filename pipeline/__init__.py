"""The driver: command line, settings files, Dask, the run folder and exports."""

from pipeline.cluster.supervisor import early_start
from pipeline.commands import options


def command(
    out: options.Out,
    config: options.Config = None,
    catalogue: options.Catalogue = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    changes: options.Set = None,
) -> None:
    """Find the best tours of several asteroids, or solve a given one."""
    with early_start("stages.tours.search", wanted=not scheduler):
        from pipeline.touring import tour

        tour(config, out, overrides=options.overrides(changes, catalogue, scheduler, workers))

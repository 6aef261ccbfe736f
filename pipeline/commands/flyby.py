from pipeline.cluster.supervisor import early_start
from pipeline.commands import options


def command(
    config: options.RequiredConfig,
    out: options.Out,
    catalogue: options.Catalogue = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    changes: options.Set = None,
) -> None:
    """Find ballistic flybys, optimal impulses, or asteroids on the way."""
    with early_start("stages.flybys.on_the_way", wanted=not scheduler):
        from pipeline.flybys import flyby

        flyby(config, out, overrides=options.overrides(changes, catalogue, scheduler, workers))

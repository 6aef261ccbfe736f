from pipeline.cluster.supervisor import early_start
from pipeline.commands import options


def command(
    run: options.RunFolder,
    out: options.Out,
    catalogue: options.Catalogue = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    changes: options.Set = None,
) -> None:
    """Repeat a finished run from its manifest, on the same catalogue."""
    with early_start("stages.screen", wanted=not scheduler):
        from pipeline.rerunning import rerun

        rerun(run, out, overrides=options.overrides(changes, catalogue, scheduler, workers))

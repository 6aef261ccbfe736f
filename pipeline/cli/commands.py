"""The subcommands, in the order of --help. Each imports its work only when called, so that help is quick."""

import functools
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import pipeline
from pipeline.cli import options
from pipeline.execution.cluster.processes import start_fork_server
from pipeline.papers import PAPERS

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _with_overrides(preload: Sequence[str] = (), without: Sequence[str] = ()) -> Callable[..., Any]:
    """Register a command that takes `overrides`. Its user gets the options of `overrides_of` in their place.

    `preload` names the modules that local workers will need, if there are any. `without` drops options.
    """
    offered = inspect.signature(options.overrides_of).parameters
    shared = [option for name, option in offered.items() if name not in without]

    def register(command: Callable[..., None]) -> Any:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            given = {option.name: arguments.pop(option.name) for option in shared}
            if preload and not given["scheduler"]:
                start_fork_server(*preload)
            command(**arguments, overrides=options.overrides_of(**given))

        own = [one for one in inspect.signature(command).parameters.values() if one.name != "overrides"]
        run.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        return app.command()(run)

    return register


@app.command()
def init(
    example: Annotated[
        str | None,
        Argument(metavar="[EXAMPLE]", help="One that this command lists; the default mission if left out."),
    ] = None,
    out: Annotated[Path, Option(metavar="FILE.toml", help="The settings file to write.")] = Path(
        "mission.toml"
    ),
) -> None:
    """Write a commented settings file, and list the examples."""
    from pipeline.workflows.init import init

    init(example, out)


@_with_overrides(preload=["stages.screen.chain", "pipeline.workflows.flight_export"])
def screen(
    out: options.Out,
    overrides: options.Overrides,
    config: options.Config = None,
    until: Annotated[str | None, Option(metavar="STAGE", help="Stop after this stage.")] = None,
    audit: Annotated[
        int | None, Option(metavar="N", help="Also solve each stage's N nearest misses, and N at random.")
    ] = None,
) -> None:
    """Find the asteroids that a spacecraft reaches most cheaply."""
    if audit is not None:
        overrides["audit.sample"] = audit
    pipeline.screen(config, out, overrides=overrides, until=until)


@_with_overrides(preload=["pipeline.workflows.sweep_cases"])
def sweep(
    out: options.Out,
    overrides: options.Overrides,
    config: options.Config = None,
    vary: Annotated[
        list[str] | None,
        Option(metavar="SECTION.KEY=A,B,...", help="Screen each value. Repeat it for every combination."),
    ] = None,
) -> None:
    """Screen several spacecraft or windows, side by side."""
    from pipeline.workflows.sweep import parse_variations, sweep

    sweep(config, out, vary=parse_variations(vary or ()), overrides=overrides)


@_with_overrides(without=["scheduler", "workers"])
def transfer(
    config: Annotated[
        str, Argument(metavar="CONFIG", help="A TOML settings file: a transfer's, or a screen's.")
    ],
    out: options.Out,
    overrides: options.Overrides,
    body: Annotated[
        str | None, Argument(metavar="[BODY]", help="The target: a designation, number or name.")
    ] = None,
) -> None:
    """Solve one transfer exactly."""
    from pipeline.workflows.transfer import transfer

    file, body = options.file_and_body(config, body)
    target = {} if body is None else {"transfer.to": body}
    transfer(file, out, overrides=overrides | target)


@_with_overrides(without=["scheduler", "workers"])
def windows(
    body: Annotated[str, Argument(metavar="BODY", help="The target: a designation, number or name.")],
    out: options.Out,
    overrides: options.Overrides,
    config: options.Config = None,
) -> None:
    """Map one target's cost over departure date and flight time."""
    from pipeline.workflows.windows import windows

    file, name = options.file_and_body(config, body)
    target = {} if name is None else {"windows.target": name}
    windows(file, out, overrides=overrides | target)


@_with_overrides(preload=["stages.tour.search"])
def tour(out: options.Out, overrides: options.Overrides, config: options.Config = None) -> None:
    """Find the best tours of several asteroids, or solve a given one."""
    pipeline.tour(config, out, overrides=overrides)


@_with_overrides(preload=["stages.flyby.on_the_way"])
def flyby(config: options.RequiredConfig, out: options.Out, overrides: options.Overrides) -> None:
    """Find ballistic flybys, optimal impulses, or asteroids on the way."""
    pipeline.flyby(config, out, overrides=overrides)


@_with_overrides(preload=["stages.debris.screen"])
def debris(out: options.Out, overrides: options.Overrides, config: options.Config = None) -> None:
    """Screen objects in Earth orbit for rendezvous and re-entry."""
    pipeline.debris(config, out, overrides=overrides)


@_with_overrides(preload=["stages.margins.chain"], without=["catalogue"])
def margins(
    run: options.RunFolder,
    out: options.Out,
    overrides: options.Overrides,
    top: Annotated[int | None, Option(metavar="N", min=1, help="Only the best N targets.")] = None,
    budget_kg: Annotated[
        float | None, Option(metavar="KG", help="The calendar's limit on propellant.")
    ] = None,
    outage_days: Annotated[
        float | None, Option(metavar="DAYS", help="The outage's length; 14 by default.")
    ] = None,
    covariances: Annotated[
        list[str] | None,
        Option(metavar="SOURCE", help="A file, a folder, or jpl to fetch them. Repeatable; the first wins."),
    ] = None,
) -> None:
    """Find which of a run's targets are still good when things go wrong."""
    given = {
        "top": top,
        "budget_kg": budget_kg,
        "outage_days": outage_days,
        "covariances": covariances or None,
    }
    overrides |= {f"margins.{key}": value for key, value in given.items() if value is not None}
    pipeline.margins(run, out, overrides=overrides)


@app.command()
def explain(
    run: options.RunFolder,
    body: Annotated[str, Argument(metavar="BODY", help="A designation, number or name.")],
) -> None:
    """Show at which stage a body left a screen, why, and what it costs."""
    from pipeline.workflows.explain import explain

    explain(run, body)


@app.command()
def report(
    run: options.RunFolder,
    out: Annotated[
        str | None, Option(metavar="DIR", help="Where to write; the run's folder by default.")
    ] = None,
    columns: Annotated[
        str, Option(metavar="A,B,C", help="The columns of the LaTeX and Markdown tables.")
    ] = "",
    top: Annotated[int | None, Option(metavar="N", min=1, help="Only the best N in those tables.")] = None,
    figures: Annotated[
        list[str] | None, Option("--figure", metavar="NAME", help="Export a figure, or all. Repeatable.")
    ] = None,
    targets: Annotated[
        list[str] | None,
        Option(
            "--target",
            metavar="BODY",
            help="Export a row's figures, and any flight files that it lacks: a name, or '#1'.",
        ),
    ] = None,
    extension: Annotated[str, Option("--format", metavar="pdf|png", help="Of exported figures.")] = "pdf",
) -> None:
    """Draw a run's report and tables again, or export its figures."""
    from pipeline.report.documents import report

    chosen = [name.strip() for name in columns.split(",") if name.strip()]
    figures, targets = figures or [], targets or []
    report(run, out, columns=chosen, top=top, figures=figures, targets=targets, extension=extension.lower())


@app.command()
def ingest(
    source: Annotated[
        str, Argument(help="bundled, jpl, jpl:all, jpl:elements, jpl:comets, snapshot:NAME, or a file.")
    ],
    out: Annotated[Path, Option(metavar="FILE.parquet", help="The catalogue to write.")],
    columns: Annotated[
        list[str] | None,
        Option(
            "--column",
            metavar="COLUMN=HEADING",
            help="Which heading holds a column, as in a_au=Axis. Repeatable.",
        ),
    ] = None,
) -> None:
    """Read a catalogue in any known format, and write it as Parquet."""
    from pipeline.workflows.ingest import ingest

    ingest(source, out, columns or ())


@_with_overrides(without=["catalogue", "changes"])
def verify(
    run: options.RunFolder,
    out: options.Out,
    overrides: options.Overrides,
    top: Annotated[
        int | None, Option(metavar="N", help="How many rows, from the best; all by default.")
    ] = None,
    ephemeris: Annotated[
        str, Option(metavar="SOURCE", help="de440, de421, or a DE kernel's .bsp file.")
    ] = "de440",
    naif_id: Annotated[
        int | None,
        Option(metavar="ID", help="The best spacecraft's id in its SPK file; later rows count down."),
    ] = None,
) -> None:
    """Solve a run's best flights again, with the planets pulling on the spacecraft."""
    pipeline.verify(run, out, top=top, ephemeris=ephemeris, naif_id=naif_id, overrides=overrides)


@_with_overrides(preload=["stages.screen.chain"])
def rerun(run: options.RunFolder, out: options.Out, overrides: options.Overrides) -> None:
    """Repeat a finished run from its manifest, on the same catalogue."""
    pipeline.rerun(run, out, overrides=overrides)


@app.command()
def compare(
    before: Annotated[str, Argument(help="A finished screen.")],
    after: Annotated[str, Argument(help="Another.")],
    out: Annotated[str | None, Option(metavar="DIR", help="Also write changes.csv here.")] = None,
) -> None:
    """Compare two runs: who entered, who left and who moved."""
    from pipeline.display import Display
    from pipeline.outputs.text import safe_csv
    from pipeline.store.exports import save_exports
    from pipeline.workflows.compare import compare, show_comparison

    runs = pipeline.StoredRun(before), pipeline.StoredRun(after)
    changes = compare(*runs)
    if out is not None:
        save_exports("compare", runs, out, {"changes.csv": safe_csv(changes)})
    show_comparison(Display(), *runs, changes)


@app.command()
def reproduce(
    paper: Annotated[str, Argument(metavar="PAPER", help=", ".join(PAPERS))], out: options.Out
) -> None:
    """Compute a paper's tables again, and compare."""
    from pipeline.workflows.reproduce import reproduce

    reproduce(paper, out)

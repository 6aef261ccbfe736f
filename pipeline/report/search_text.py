"""What a run's stages did, in sentences. A stage that cut nothing goes unsaid."""

from collections.abc import Iterator
from typing import Any

from neascreen.orbits.constants import SPEED_UNIT_KM_S
from neascreen.orbits.planets import LAGRANGE_POINTS
from neascreen.problem.departure import MOST_SAVING
from neascreen.search import NOT_CONVERGED, OVER_TANK
from pipeline.report.mission_text import is_among_planets
from pipeline.report.subject import Subject
from stages.screen.estimate import ABOVE_CEILING_WITH_HELP, BOUND_ABOVE_CEILING
from stages.screen.filter import BEYOND_REACH

_EXACT = "by an indirect method, with exact bang-bang thrust along the primer vector (Lawden 1963)"
_BY_BOUND = BEYOND_REACH, OVER_TANK, BOUND_ABOVE_CEILING, ABOVE_CEILING_WITH_HELP
Stages = dict[str, dict[str, Any]]  # the manifest's, by name


def _objective(subject: Subject) -> str:
    settings = subject.settings
    flight = settings.get("mission") or settings.get("transfer") or settings.get("debris") or {}
    if flight.get("minimise") == "time":
        return "the earliest arrival"
    return "the greatest final mass" if settings.get("launcher") else "least propellant"


def _solved(subject: Subject, stage: dict[str, Any], what: str) -> Iterator[str]:
    count = f"{stage['rows_in']:,}"
    is_all = (subject.settings.get("shortlist") or {}).get("size") == "all"
    chosen = f"All {count} {what} in reach" if is_all else f"The {count} best {what}"
    yield f"{chosen} were optimised for {_objective(subject)} {_EXACT}."
    if failed := stage["dropped"].get(NOT_CONVERGED):
        yield f"The solver did not converge on {failed:,} of them."


def _screen(subject: Subject, stages: Stages) -> Iterator[str]:
    settings = subject.settings
    if any(work["name"] == "pilot" for work in subject.manifest["side_work"]):
        is_flyby = settings["mission"]["arrival"] == "flyby"
        ranking = "Lambert arcs (Izzo 2015)" if is_flyby else "an Edelbaum estimate (Mascolo et al. 2021)"
        yield f"A pilot sample, chosen by {ranking}, set a ceiling on the cost."
    dropped = [
        stages[name]["dropped"].get(reason, 0) for name in ("filter", "estimate") for reason in _BY_BOUND
    ]
    if sum(dropped) and (is_among_planets(settings) or settings["mission"]["departure"] in LAGRANGE_POINTS):
        yield (
            f"The least delta-v under the Sun alone, less {MOST_SAVING * SPEED_UNIT_KM_S:g} km/s for the "
            f"Earth's help, ruled out {sum(dropped):,} bodies. That allowance is a rule of thumb."
        )
    elif sum(dropped):
        yield f"A lower bound on the delta-v ruled out {sum(dropped):,} bodies."
    if hopeless := sum(stages["impulsive"]["dropped"].values()):
        yield f"Lambert arcs (Izzo 2015) ruled out {hopeless:,} more."
    yield f"A convex estimate priced {stages['refine']['rows_in']:,} over the launch window."
    yield from _solved(subject, stages["optimize"], "targets")
    if is_among_planets(settings):
        yield "Each was then solved again among the planets, and ranked by that flight."


def _transfer(subject: Subject, stages: Stages) -> Iterator[str]:
    if subject.kind == "windows":
        yield "The map gives a convex estimate and the best Lambert arc (Izzo 2015) for each pair of dates."
    if subject.manifest["trajectories"]:
        yield f"From a convex estimate, the flight was optimised for {_objective(subject)} {_EXACT}."
    else:
        yield "No flight was found."


def _tour(subject: Subject, stages: Stages) -> Iterator[str]:
    tour = subject.settings["tour"]
    if tour["stops"]:
        yield f"From a convex estimate, the sequence was optimised for {_objective(subject)} {_EXACT}."
    elif tour["arrival"] == "flyby":
        yield (
            f"A beam search of width {tour['beam_width']:,} grew chains of flybys, fitting their last legs "
            "to each new stop. The best were fitted whole, with bodies exchanged, and priced by a convex "
            "estimate."
        )
        yield from _solved(subject, stages["optimize"], "tours")
    else:
        yield f"A beam search of width {tour['beam_width']:,} chose the tours by a convex estimate."
        yield from _solved(subject, stages["optimize"], "tours")
    is_on_grid = subject.settings["mission"]["departure"] in LAGRANGE_POINTS
    dates = "the best of a grid" if is_on_grid else "free within their windows"
    yield f"The mass was carried from leg to leg, and the dates were {dates} (Mai 2022)."


def _verify(subject: Subject, stages: Stages) -> Iterator[str]:
    yield (
        f"The {stages['verify']['rows_in']:,} best flights of an earlier run were solved again, each launch "
        f"with its C3 and each assist as a real pass, for {_objective(subject)} {_EXACT}."
    )
    if failed := sum(stages["verify"]["dropped"].values()):
        yield f"Of these, {failed:,} could not be, and keep their first figures."


def _ballistic(subject: Subject, stages: Stages) -> Iterator[str]:
    step_days = subject.settings["ballistic"]["step_days"]
    yield f"Lambert arcs (Izzo 2015) were scanned in steps of {step_days:g} days."
    if planets := subject.settings["ballistic"]["assists"]:
        yield f"Unpowered assists at {' or '.join(planets)} joined them as patched conics (Sarli 2015)."


def _impulses(subject: Subject, stages: Stages) -> Iterator[str]:
    yield (
        f"Midcourse impulses, at most {subject.settings['impulses']['max_midcourse']}, were added where the "
        "primer vector (Lawden 1963) showed a gain, and optimised with the analytic gradient of the weighted "
        "cost (Sarli 2015)."
    )


def _midcourse(subject: Subject, stages: Stages) -> Iterator[str]:
    if beyond := sum(stages["reach"]["dropped"].values()):
        yield f"Linear reachability and a linear impulsive bound (Sarli 2015) ruled out {beyond:,} bodies."
    yield f"A convex estimate priced {stages['refine']['rows_in']:,}, with the date of the flyby free."
    yield from _solved(subject, stages["optimize"], "flybys")


def _debris(subject: Subject, stages: Stages) -> Iterator[str]:
    if subject.settings["debris"]["to"] is None:
        yield f"An Edelbaum estimate with a drift orbit ranked {stages['estimate']['rows_in']:,} objects."
    kinds = subject.shortlist["solution"]
    if exact := (kinds == "exact").sum():
        rows = "the flight was" if len(kinds) == 1 else f"{exact:,} of the rows were"
        yield f"After Carone 2024, {rows} optimised for {_objective(subject)} {_EXACT}."
    if partly := (kinds == "final transfer exact").sum():
        yield f"Of {partly:,} flights by way of a drift orbit, only the final transfer was solved {_EXACT}."
    if estimated := (kinds == "estimate").sum():
        yield f"The figures of {estimated:,} rows are estimates."


_SEARCHES = {
    "screen": _screen,
    "transfer": _transfer,
    "windows": _transfer,
    "tour": _tour,
    "verify": _verify,
    "ballistic": _ballistic,
    "impulses": _impulses,
    "midcourse": _midcourse,
    "debris": _debris,
}


def search_sentences(subject: Subject) -> Iterator[str]:
    return _SEARCHES[subject.kind](subject, {stage["name"]: stage for stage in subject.manifest["stages"]})

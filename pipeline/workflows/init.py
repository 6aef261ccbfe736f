"""A first settings file, from one of the shipped examples."""

import re
import shlex
import tomllib
from pathlib import Path

from neascreen.errors import InputError
from pipeline.display import Display
from pipeline.errors import require_known
from pipeline.settings.loading import shipped_examples
from pipeline.store.folder import LocalFolder
from pipeline.store.protection import require_replaceable
from pipeline.store.records import Author

_DEFAULT = "cubesat"
_COMMENT_COLUMN = 28
_MEANINGS = {  # for the lines of an example that have no comment of their own
    "source": 'or "jpl" for today\'s orbits, or a file',
    "mass_kg": "at launch, propellant included",
    "thrust_mn": "in mN",
    "isp_s": "the specific impulse, in s",
    "power": '"solar-limited" falls as 1/r^2 beyond 1 au; "constant" does not',
    "duty_cycle": "scales the thrust",
    "max_propellant_kg": "the tank",
    "depart_after": "the launch window opens; dates are TDB",
    "depart_before": "the launch window closes",
    "max_flight_days": "the longest flight, in days",
    "max_excess_speed_km_s": "free from the launcher, in km/s",
    "max_c3_km2_s2": "free from the launcher, in km^2/s^2",
    "depart": "dates are TDB",
    "flight_days": "from departure to arrival",
    "from": "where the flight starts",
    "to": "where it ends",
    "a_min_au": "the least semi-major axis",
    "a_max_au": "the greatest semi-major axis",
    "e_max": "the greatest eccentricity",
    "i_max_deg": "the greatest inclination",
    "h_max_mag": "the faintest absolute magnitude",
    "keep_unknown": "these limits keep the bodies that lack the figure",
    "step_days": "between the dates that are tried",
    "size": "how many of the best to solve and list",
}


def command_for(name: str, text: str) -> str:
    if name.startswith("flyby"):
        return "flyby"
    return next((kind for kind in ("tour", "debris", "transfer") if kind in tomllib.loads(text)), "screen")


def _commented(line: str) -> str:
    setting = re.fullmatch(r"(\w+) = [^#]*", line)
    if setting and setting[1] in _MEANINGS:
        return f"{line:{_COMMENT_COLUMN}} # {_MEANINGS[setting[1]]}"
    return line


def init(example: str | None, out: Path) -> None:
    """Write the example to `out`, and list them all. A file that is there already is never changed."""
    examples = {name: path.read_text("utf-8") for name, path in shipped_examples().items()}
    name = Path(example or _DEFAULT).name.lower().removesuffix(".toml")
    require_known([name], examples, "example", "the examples are")
    command = command_for(name, examples[name])
    lines = [
        *map(_commented, examples[name].splitlines()),
        f"\n# For `neascreen {command}`. The end of each key names its unit, so write numbers alone.",
    ]
    content = "\n".join([*lines, ""]).encode()

    display = Display()
    rows = (
        (each, command_for(each, text), text.splitlines()[0].lstrip("# ")) for each, text in examples.items()
    )
    display.table("Examples, for neascreen init EXAMPLE", {"Example": "", "Command": "", "Mission": ""}, rows)
    out = out.expanduser()
    if out.is_dir():
        raise InputError(f"{out} is a folder; give --out a file, such as {out / 'mission.toml'}")
    if not (out.is_file() and out.read_bytes() == content):
        require_replaceable(LocalFolder(out.parent), [out.name], Author("init"), records=())
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
    words = ["neascreen", command, str(out), "--out", f"runs/{out.stem}"]
    if name == "debris":  # no satellite catalogue is bundled
        words += ["--catalogue", "celestrak:fengyun-1c-debris"]
    display.result(f"\nWrote the example {name} to {out}. Edit it, then run: {shlex.join(words)}")

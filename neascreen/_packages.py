"""Our packages `pipeline` and `stages` have common names, which a file beside the user's script may hide."""

import importlib.util
import sys
from pathlib import Path


def require_own_packages() -> None:
    """Raise ImportError if either name leads to someone else's code, without running that code."""
    for name in ("pipeline", "stages"):
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None)
        else:
            found = getattr(importlib.util.find_spec(name), "origin", None)
        ours = Path(__file__).parents[1] / name / "__init__.py"
        if found and Path(found).resolve() != ours.resolve():
            other = Path(found).parent if Path(found).stem == "__init__" else found
            raise ImportError(f"{other} hides neascreen's own package '{name}'; rename or move it", name=name)

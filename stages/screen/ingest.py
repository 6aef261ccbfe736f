"""Stage 1 as the screen explains it. Other chains share its work, which is in stages/common/ingest.py."""

from stages.common.stage import Row
from stages.screen.screen_stage import ScreenStage, phrases


def _explain(row: Row) -> list[str]:
    orbit = phrases(row, a_au="a {:.4f} au", e="e {:.4f}", i_deg="i {:.2f} deg")
    size = phrases(row, h_mag="H {:.1f}", diameter_km="diameter {:.3g} km")
    return orbit + size + phrases(row, condition_code="condition code {}")


INGEST = ScreenStage("ingest", _explain)

"""The folder in which a run's outputs are drafted. Workers that share its file system may write there too."""

import os
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Self


@dataclass(frozen=True)
class Draft:
    root: Path
    token: Path  # a file of a unique name, which another machine's folder of the same path would lack

    @classmethod
    def in_scratch(cls, scratch: Path) -> Self:
        draft = cls(scratch.absolute() / "draft", scratch.absolute() / uuid.uuid4().hex)
        draft.root.mkdir()
        draft.token.touch()
        return draft

    def is_in_reach(self) -> bool:
        """Tell whether this process can write files here that the driver can then move."""
        try:
            return os.access(self.root, os.W_OK) and self.token.stat().st_uid == getattr(os, "getuid", int)()
        except OSError:
            return False

    def part(self, name: str) -> "Draft":
        (self.root / name).mkdir(parents=True, exist_ok=True)
        return Draft(self.root / name, self.token)

    def path(self, name: str) -> Path:
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def write(self, name: str, data: bytes) -> None:
        self.path(name).write_bytes(data)

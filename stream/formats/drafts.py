"""Hidden folders for drafts, and putting many drafts in their places together."""

import contextlib
import fcntl
import os
import re
import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

from swathsift.stream.formats.replacing import sync

_PREFIX = ".swathsift-draft-"


class Drafts(contextlib.ExitStack):
    """Its folders are removed on leaving the context, with whatever is still in them."""

    def __init__(self) -> None:
        super().__init__()
        self._spare: dict[Path, Path] = {}

    def folder_in(self, parent: Path) -> Path:
        """A new one. It is locked while in use, so those of a killed command can be cleared."""
        parent.mkdir(parents=True, exist_ok=True)
        for leftover in parent.glob(f"{_PREFIX}*"):
            with contextlib.suppress(OSError), contextlib.ExitStack() as held:
                _lock(leftover, held)
                shutil.rmtree(leftover)
        while True:
            folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
            with contextlib.suppress(BlockingIOError, FileNotFoundError):
                _lock(folder, self)
                if folder.exists():  # or another command took it for a leftover just now
                    self.callback(shutil.rmtree, folder, ignore_errors=True)
                    return folder

    def put_in_place(
        self, changes: Mapping[Path, Path | None], last: Callable[[], None] = lambda: None
    ) -> None:
        """Give each file its draft, or remove it if it has none; then call `last`.

        If any of that fails, all the files are put back as they were.
        """
        ready = {path: draft and self._ready(draft, path) for path, draft in changes.items()}
        with contextlib.ExitStack() as undo:
            for path, draft in ready.items():
                if os.path.lexists(path):
                    kept = self._spare_in(path.parent) / f"{path.name}~"
                    _keep(path, kept)
                    undo.callback(kept.replace, path)
                if draft:
                    draft.replace(path)
                    undo.callback(path.replace, draft)
                else:
                    path.unlink(missing_ok=True)
            last()
            undo.pop_all()
        for folder in {path.parent for path in changes}:
            sync(folder)

    def _ready(self, draft: Path, path: Path) -> Path:
        """On the disk, and on the right one: a link may lead to another."""
        if draft.stat().st_dev != path.parent.stat().st_dev:
            draft = Path(shutil.copy(draft, self._spare_in(path.parent) / path.name))
        sync(draft)
        return draft

    def _spare_in(self, parent: Path) -> Path:
        if parent not in self._spare:
            self._spare[parent] = self.folder_in(parent)
        return self._spare[parent]


def without_draft_folders(text: str) -> str:
    """A message about a draft, as one about the file that the user named."""
    return re.sub(rf"{re.escape(_PREFIX)}\w+/|/?{re.escape(_PREFIX)}\w+", "", text)


def _lock(folder: Path, stack: contextlib.ExitStack) -> None:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    stack.callback(os.close, descriptor)
    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _keep(path: Path, kept: Path) -> None:
    """By a second name where the disk allows one, so that readers never find the file gone."""
    kept.unlink(missing_ok=True)
    try:
        os.link(path, kept, follow_symlinks=False)
    except OSError:
        path.replace(kept)

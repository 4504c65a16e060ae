"""Programs as real processes."""

import subprocess
import tempfile
import threading
from pathlib import Path

from tests.support import ROOT


class Process(subprocess.Popen):
    """Killed on leaving the context if it still runs. A traceback in its log fails the test.

    Its stderr is gathered through a pipe, which a full disk does not touch. Its stdout goes to a
    file, so it never blocks for want of a reader.
    """

    def __init__(self, *words):
        with tempfile.NamedTemporaryFile() as printed:
            super().__init__(
                list(map(str, words)), cwd=ROOT, stdout=printed, stderr=subprocess.PIPE, text=True
            )
            self.stdout = Path(printed.name).open()  # noqa: SIM115
        self.log = []
        self._reader = threading.Thread(target=lambda: self.log.extend(self.stderr), daemon=True)
        self._reader.start()

    def __exit__(self, *error):
        self.kill()
        _, errors = self.communicate()
        super().__exit__(*error)
        assert "Traceback" not in errors, errors

    def communicate(self, timeout=60):
        self.wait(timeout)
        self._reader.join(timeout)
        assert not self._reader.is_alive(), "a child of the process outlived it"
        return self.stdout.read(), "".join(self.log)

    def said(self, text):
        return sum(text in line for line in self.log)

"""Runs a PostgreSQL of its own on loopback."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from harness import free_port

PASSWORD = "hunter2"


class Postgres:
    def __init__(self, folder: Path) -> None:
        found = [shutil.which("pg_ctl"), *sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))]
        if not any(found):
            raise FileNotFoundError("PostgreSQL is not installed")
        self.programs = Path(next(path for path in found if path)).parent
        self.folder, self.port = folder, free_port()
        self.url = f"postgres://setcar:{PASSWORD}@127.0.0.1:{self.port}/postgres"
        self.user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
        (folder / "password").write_text(PASSWORD)
        if self.user:
            shutil.chown(folder, self.user)
        self._run("initdb", "-Usetcar", "--auth=scram-sha-256", "--pwfile=password", "--encoding=UTF8", "--no-locale")

    def _run(self, program: str, *arguments: str) -> None:
        command = [str(self.programs / program), "-D", "data", *arguments]
        subprocess.run(command, cwd=self.folder, user=self.user, check=True, stdout=subprocess.DEVNULL)

    def start(self) -> None:
        self._run("pg_ctl", "start", "-w", "-l", "log", "-o", f"-h 127.0.0.1 -p {self.port} -k {self.folder}")

    def crash(self) -> None:
        """Stop without a checkpoint, so that the next start must recover."""
        self._run("pg_ctl", "stop", "-w", "-m", "immediate")


@contextmanager
def running() -> Iterator[Postgres]:
    with tempfile.TemporaryDirectory() as folder:
        database = Postgres(Path(folder))
        database.start()
        try:
            yield database
        finally:
            if (database.folder / "data" / "postmaster.pid").exists():
                database.crash()

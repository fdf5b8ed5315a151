import os
import sys
from importlib.util import find_spec

from config import command
from config.servers.processes import PROJECT
from tariffs.common.errors import Refused


class Command(command.Command):
    help = "Run the tests. Arguments go to pytest."
    needs_servers = False

    def run_from_argv(self, argv: list[str]) -> None:
        if not (PROJECT / "tests/conftest.py").exists() or not find_spec("pytest"):
            raise Refused("The tests run from a clone of the project, with `./run test`.")
        os.chdir(PROJECT)
        # Without this, every process of every run would compile pytest's plugins again.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.execv(sys.executable, [sys.executable, "-m", "pytest", *argv[2:]])

"""The books that the release left in fixtures/, and a way to run today's command on them."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]
FIXTURES = Path(__file__).resolve().with_name("fixtures")


def recorded(name):
    """What `contents` gave on the release, as the backup was made."""
    return json.loads((FIXTURES / f"{name}.json").read_text(encoding="utf-8"))


def as_released(found, released):
    """Leaves out the fields that the exports have gained since."""
    if isinstance(found, dict) and isinstance(released, dict):
        return {key: as_released(found[key], released[key]) for key in released if key in found}
    if isinstance(found, list) and isinstance(released, list):
        return [*map(as_released, found, released), *found[len(released) :]]
    return found


def assert_unchanged(found, name):
    released = recorded(name)
    assert found["balances"] == released["balances"], f"The balances are {found['balances']}"
    for part in released.keys() - {"balances"}:
        for now, then in zip_longest(found[part], released[part]):
            assert as_released(now, then) == then, f"In {part}, {then} became {now}"


@dataclass
class Installation:
    """Runs `gasbill` with a home of its own, whose keys are the only ones that it has."""

    home: Path
    variables: dict = field(default_factory=dict)
    command: tuple = (sys.executable, PROJECT / "manage.py")
    as_user: dict = field(default_factory=dict)

    def __call__(self, *arguments, status=0):
        ours = ("GASBILL_", "DATABASE_URL", "REDIS_URL")
        inherited = {name: text for name, text in os.environ.items() if not name.startswith(ours)}
        done = subprocess.run(
            [*self.command, *arguments],
            cwd=self.home,
            env=inherited | {"GASBILL_HOME": str(self.home)} | self.variables,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            timeout=300,
            **self.as_user,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done

    def json(self, *arguments, status=0):
        return json.loads(self(*arguments, status=status).stdout)

    def contents(self):
        show = "import json, tests.released.contents as c; print(json.dumps(c.contents()))"
        return self.json("shell", "--no-imports", "--command", show)

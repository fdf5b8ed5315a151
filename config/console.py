"""The `gasbill` command: Django's management commands, with the servers they need."""

import gc
import io
import os
import signal
import sys
from difflib import get_close_matches

import django
from django.core.management import execute_from_command_line, get_commands, load_command_class
from django.db import OperationalError

from config.servers.home import home_path
from tariffs.common.errors import Refused, quoted

# Django's own commands that work without a database.
_SERVERLESS = {"collectstatic", "diffsettings", "findstatic"}
_OWN_APPS = {"config", "tariffs", "accounts", "billing"}
_SCHEMALESS = {"migrate", "makemigrations", "showmigrations", "sqlmigrate", "dbshell"}


def main() -> None:
    os.environ["DJANGO_SETTINGS_MODULE"] = "config.settings"
    # Being told to stop unwinds like Ctrl-C, so that children and servers are stopped in order.
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.default_int_handler)
    # Exports are UTF-8 whatever the locale, so that no customer's name can fail one.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        _run(sys.argv[1:])
        sys.stdout.flush()
    except Refused as refusal:
        sys.exit(str(refusal))
    except OperationalError as error:
        sys.exit(f"The database failed or cannot be reached: {str(error).strip()}")
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
    except BrokenPipeError:
        # The reader, such as `head`, has gone. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)


def _run(arguments: list[str]) -> None:
    # Nothing that is loaded here is garbage, and looking for some takes a sixth of the start.
    gc.disable()
    from django.contrib import admin

    from config.admin_app import AdminConfig

    AdminConfig.loads_screens = False
    django.setup()
    gc.freeze()
    gc.enable()
    argv = ["gasbill", *arguments]
    name = arguments[0] if arguments else "help"
    if name in {"help", "--help", "-h", "version", "--version"}:
        execute_from_command_line(argv)
        return
    commands = get_commands()
    if name not in commands:
        hint = "".join(f" Did you mean {near}?" for near in get_close_matches(name, commands, n=1))
        print(f"Unknown command {quoted(name)}.{hint} `gasbill help` lists them.", file=sys.stderr)
        sys.exit(2)

    command = load_command_class(commands[name], name)
    if commands[name] not in _OWN_APPS:
        admin.autodiscover()
    if name in _SERVERLESS or not getattr(command, "needs_servers", True):
        command.run_from_argv(argv)
        return
    # Wrong usage and --help end here, before any server starts.
    parser = command.create_parser("gasbill", name)
    parser.called_from_command_line = True
    parser.parse_args(arguments[1:])

    from config.services import ensure_schema, services

    embedded = not os.environ.get("DATABASE_URL")
    with services(home_path(getattr(command, "default_home", "gasbill"))):
        if name not in _SCHEMALESS and getattr(command, "needs_schema", True):
            ensure_schema(upgrade=embedded)
        command.run_from_argv(argv)


if __name__ == "__main__":
    main()

"""What a release offers to programs, and what this checkout has lost of it.

A listing maps each thing to its parameters, written as Python would without the defaults:
"account day= * by" takes `account`, then perhaps `day`, and needs the keyword `by`. A command's
flags and the API's filters and fields are written as keywords. A thing that is not called has null.

To list a release, run this with its interpreter, from the root of its checkout:

    .venv/bin/python PATH/TO/surface.py > surface.json
"""

import argparse
import ast
import dataclasses
import enum
import functools
import inspect
import json
import logging
import os
import re
import sys
import typing
from importlib import import_module
from pathlib import Path

import django
from django.core import management
from django.urls import URLResolver, get_resolver
from django.utils.functional import cached_property

PACKAGES = ("accounts", "billing", "config", "tariffs")
_PROPERTIES = (property, functools.cached_property, cached_property)
_GONE = object()


def _is_ours(module_name):
    return module_name.partition(".")[0] in PACKAGES


# Parameters


def parameters_of(function):
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return None
    words = []
    for each in signature.parameters.values():
        if each.kind is each.VAR_POSITIONAL:
            words += ["*args", "*"]
        elif each.kind is each.VAR_KEYWORD:
            words.append("**kwargs")
        else:
            if each.kind is each.KEYWORD_ONLY and "*" not in words:
                words.append("*")
            words.append(_word(each.name, required=each.default is each.empty))
        if each.kind is each.POSITIONAL_ONLY:
            words = [word for word in words if word != "/"] + ["/"]
    return " ".join(words)


def _word(name, *, required):
    return name if required else f"{name}="


class _Parameters:
    def __init__(self, text):
        words = text.split()
        named = [word for word in words if word not in ("*", "/")]
        self.names = [word.rstrip("=") for word in named]
        self.required = [word for word in named if word[0] != "*" and word[-1] != "="]
        self.positional = self._before("*", [*words, "*"])
        self.positional_only = self._before("/", words) if "/" in words else []

    @staticmethod
    def _before(mark, words):
        before = words[: words.index(mark)]
        return [word.rstrip("=") for word in before if word not in ("/", "**kwargs")]


def _broken_calls(released, current):
    old, new = _Parameters(released), _Parameters(current)
    for name in old.names:
        if name not in new.names:
            yield f"has lost {name}"
        elif name in new.positional_only and name not in old.positional_only:
            yield f"no longer takes {name} by name"
    for place, name in enumerate(old.positional):
        if name in new.names and new.positional[place : place + 1] != [name]:
            yield f"no longer takes {name} as argument {place + 1}"
    for name in new.required:
        if name not in old.required:
            yield f"now needs {name}"


def losses(released, current):
    """A sentence for each way in which code written for `released` would break on `current`."""
    found = []
    for name, parameters in released.items():
        if name not in current:
            found.append(f"{name} is gone")
        elif parameters is None:
            continue
        elif current[name] is None:
            found.append(f"{name} can no longer be called")
        else:
            found += [f"{name} {how}" for how in _broken_calls(parameters, current[name])]
    return found


# Python names


def list_names():
    """Each public name, under the module that defines it or the package that gathers it."""
    listing = {}
    for package in PACKAGES:
        folder = Path(import_module(package).__file__).parent
        for file in sorted(folder.rglob("*.py")):
            parts = file.relative_to(folder.parent).with_suffix("").parts
            if "migrations" not in parts:
                module = import_module(".".join(parts).removesuffix(".__init__"))
                listing |= list_module(module, file.read_text())
    return listing


def list_module(module, source):
    listing = {module.__name__: None}
    for name in getattr(module, "__all__", ()):
        listing[f"{module.__name__}:{name}"] = None
    for name in _defined_names(source):
        thing, path = getattr(module, name), f"{module.__name__}:{name}"
        if name.startswith("_") or isinstance(thing, logging.Logger | typing.TypeVar):
            continue
        if inspect.isclass(thing) and thing.__module__ == module.__name__:
            listing |= _list_class(thing, path)
        else:
            is_function = inspect.isfunction(inspect.unwrap(thing))
            listing[path] = parameters_of(thing) if is_function else None
    return listing


def _defined_names(source):
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            yield statement.name
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            for target in getattr(statement, "targets", None) or [statement.target]:
                for node in getattr(target, "elts", [target]):
                    if isinstance(node, ast.Name):
                        yield node.id


def _list_class(cls, path):
    # An enum's constructor is Python's own, and differs between its versions.
    listing = {path: None if issubclass(cls, enum.Enum) else parameters_of(cls)}
    listing |= {f"{path}.{field}": None for field in _fields(cls) if field[0] != "_"}
    ours = [base for base in cls.__mro__ if base is cls or _is_ours(base.__module__)]
    for name in {name for base in ours for name in vars(base) if name[0] != "_"}:
        member = inspect.getattr_static(cls, name)
        if isinstance(member, _PROPERTIES):
            listing[f"{path}.{name}"] = None
        elif inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            listing[f"{path}.{name}"] = parameters_of(getattr(cls, name))
        elif inspect.isclass(member) and issubclass(member, enum.Enum):
            listing |= _list_class(member, f"{path}.{name}")
    return listing


def _fields(cls):
    if issubclass(cls, enum.Enum):
        # With its value too, since that is what the database and the files hold.
        return [*cls.__members__, *(f"{each.name}={each.value}" for each in cls)]
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls)]
    if typing.is_typeddict(cls):
        return list(cls.__annotations__)
    if hasattr(getattr(cls, "_meta", None), "get_fields"):
        return [field.name for field in (*cls._meta.fields, *cls._meta.many_to_many)]
    return list(getattr(cls, "_fields", None) or getattr(cls, "model_fields", ()))


def look_up(paths):
    """Those of the paths that can be imported today, wherever their code has moved."""
    listing = {}
    for path in paths:
        module, _, dotted = path.partition(":")
        try:
            thing = import_module(module)
        except ImportError:
            continue
        for name in dotted.split(".", 2) if dotted else ():
            if inspect.isclass(thing) and not hasattr(thing, name) and name in _fields(thing):
                thing = None
            elif thing is not _GONE:
                thing = getattr(thing, name, _GONE)
        if thing is not _GONE:
            listing[path] = parameters_of(thing) if callable(thing) else None
    return listing


# Commands, routes, tasks and the API


def list_commands():
    listing = {}
    for name, app in management.get_commands().items():
        if _is_ours(app):
            parser = management.load_command_class(app, name).create_parser("gasbill", name)
            listing |= list_parser(name, parser)
    return listing


def list_parser(name, parser):
    listing, positional, flags = {}, [], []
    for action in parser._actions:
        spellings = action.option_strings or [action.dest]
        required = action.required and action.nargs not in ("*", argparse.REMAINDER)
        words = [_word(spelling, required=required) for spelling in spellings]
        (flags if action.option_strings else positional).extend(words)
        if action.option_strings:
            listing[f"{name} {spellings[-1]}{'' if action.nargs == 0 else ' VALUE'}"] = None
        listing |= {f"{name} {spellings[-1]} {choice}": None for choice in action.choices or ()}
    return listing | {name: " ".join([*positional, "*", *flags])}


def list_routes(resolver=None, address="/", namespace=""):
    """Each address, and each name with what `reverse` needs for it."""
    listing = {}
    for route in (resolver or get_resolver()).url_patterns:
        # Only the places of an address's variables matter to a link, not how they are matched.
        part = re.sub(r"\(\?P<(\w+)>[^)]*\)|<(?:\w+:)?(\w+)>", r"<\1\2>", str(route.pattern))
        whole = address + part.removeprefix("^").removesuffix("$")
        if isinstance(route, URLResolver):
            inner = f"{namespace}{route.namespace}:" if route.namespace else namespace
            listing |= list_routes(route, whole, inner)
        else:
            listing[re.sub(r"<\w+>", "<>", whole)] = None
            if route.name:
                listing[namespace + route.name] = " ".join(re.findall(r"<(\w+)>", whole))
    return listing


def list_tasks():
    from config.celery import app

    app.loader.import_default_modules()
    return {name: parameters_of(task.run) for name, task in app.tasks.items() if _is_ours(name)}


def list_api(schema=None):
    from drf_spectacular.generators import SchemaGenerator

    schema = schema or SchemaGenerator().get_schema(public=True)
    listing = {}
    for address, operations in schema["paths"].items():
        for method, operation in operations.items():
            name, filters = f"{method.upper()} {address}", operation.get("parameters", [])
            words = [_word(each["name"], required=each.get("required")) for each in filters]
            listing[name] = " ".join(["*", *words])
            for each in filters:
                for choice in each["schema"].get("enum", ()):
                    listing[f"{name} {each['name']}={choice}"] = None
            bodies = {"takes": operation.get("requestBody", {})} | {
                f"answers {status}": body for status, body in operation["responses"].items()
            }
            for verb, body in bodies.items():
                for media, content in body.get("content", {}).items():
                    listing[f"{name} {verb} {media} {_type(content['schema'])}"] = None
    for name, shape in schema["components"]["schemas"].items():
        fields = shape.get("properties", {})
        # An answer may gain a field that is always there. A request may not.
        needed = shape.get("required", ()) if name.endswith("Request") else ()
        listing[name] = " ".join(["*", *(_word(f, required=f in needed) for f in fields)])
        listing |= {f"{name}.{field} as {_type(fields[field])}": None for field in fields}
        listing |= {f"{name}={choice}": None for choice in shape.get("enum", ())}
    return listing


def _type(shape):
    if "$ref" in shape:
        return shape["$ref"].rpartition("/")[2]
    if "items" in shape:
        return f"[{_type(shape['items'])}]"
    if parts := shape.get("allOf") or shape.get("oneOf"):
        return _type(parts[0])
    return shape.get("type", "any")


LISTS = {"commands": list_commands, "routes": list_routes, "tasks": list_tasks, "api": list_api}

if __name__ == "__main__":
    sys.path[0] = str(Path.cwd())
    os.environ["DJANGO_SETTINGS_MODULE"] = "config.settings"
    django.setup()
    whole = {"names": list_names()} | {part: lister() for part, lister in LISTS.items()}
    print(json.dumps(whole, indent=0, sort_keys=True))

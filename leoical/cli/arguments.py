"""Arguments that several commands share. A method's flags are the keys of a sweep, read by the same schema."""

import argparse
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    from leoical.settings.schema import Point

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def add_command(
    commands: Commands, name: str, purpose: str, run: Callable[[argparse.Namespace], int | None]
) -> argparse.ArgumentParser:
    parser = commands.add_parser(name, help=purpose, description=purpose)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(run=run)
    return parser


def add_study(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help="a study file")
    parser.add_argument("--drop", type=int, default=0, help="which of its drops, from 0 (default: 0)")


class _Listed(argparse.Action):
    """A list as `2 1 1`, or in one word as `2,1,1` or `[2, 1, 1]`."""

    def __call__(self, parser: argparse.ArgumentParser, args: argparse.Namespace, values: Any, _: Any = None) -> None:
        setattr(args, self.dest, values if len(values) > 1 else values[0].strip("[]").split(","))


def add_keys(parser: argparse.ArgumentParser, keys: Iterable[str]) -> None:
    from leoical.settings.keys import about, allowed, list_depth  # here, as commands without keys need no schema
    from leoical.settings.schema import Point

    for key in keys:
        field = Point.model_fields[key]
        default = about(field).default_note or ("none" if field.default is None else field.default)
        text = f"{field.description} Values: {allowed(field)}. Default: {default}.".replace("`", "")
        listed: dict[str, Any] = {"nargs": "+", "action": _Listed} if list_depth(field) else {}
        parser.add_argument(flag(key), default=argparse.SUPPRESS, metavar="X", help=text.replace("%", "%%"), **listed)


def point_of(args: argparse.Namespace) -> "Point":
    from leoical.settings.schema import Point
    from leoical.study.config.validation import point_from_keywords

    return point_from_keywords({key: value for key, value in vars(args).items() if key in Point.model_fields}, flag)

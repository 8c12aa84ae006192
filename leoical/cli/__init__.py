"""The `leoical` command."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence

from leoical.errors import InputError, plain_warnings
from leoical.threads import use_one_thread
from leoical.version import release

COMMAND_MODULES = ("check", "pipeline", "single", "sky")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="leoical", description="Design one LEO satellite's signal for both data and positioning."
    )
    parser.add_argument("--version", action="version", version=f"leoical {release()}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMAND_MODULES:
        importlib.import_module(f"leoical.cli.{name}").add_commands(commands)
    for command in commands.choices.values():
        command.allow_abbrev = False  # an abbreviation would break when a later option shares its start
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    use_one_thread()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    end = words.index("--") if words[:1] == ["run"] and "--" in words else len(words)
    args = _parser().parse_args(words[:end], argparse.Namespace(passed_on=words[end + 1 :]))
    with plain_warnings():
        try:
            status = int(args.run(args) or 0)
            sys.stdout.flush()
            return status
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        except OSError as error:
            print(f"error: {error.filename or 'system'}: {error.strerror or error}", file=sys.stderr)
        except MemoryError:
            print("error: out of memory. Use fewer subcarriers, antennas or terminals", file=sys.stderr)
        except KeyboardInterrupt:
            return 130
    return 1

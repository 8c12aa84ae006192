"""The `leoical` command."""

import argparse
import atexit
import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence

from leoical.errors import InputError, plain_warnings
from leoical.threads import use_one_thread

# Each module's commands, so that a command loads its own module alone.
COMMANDS = {
    "check": ("check",),
    "pipeline": ("init", "run", "ui", "prune"),
    "single": ("solve", "score", "bound"),
    "export": ("export",),
    "table": ("table",),
    "sky": ("look", "passes"),
    "fix": ("fix",),
}


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from leoical.version import release  # the packages' metadata is slow to load

        print(f"leoical {release()}")
        parser.exit()


def _parser(first_word: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="leoical", description="Design LEO satellites' signals for both data and positioning."
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    needed = [module for module, names in COMMANDS.items() if first_word in names] or COMMANDS
    for module in () if first_word == "--version" else needed:
        importlib.import_module(f"leoical.cli.{module}").add_commands(commands)
    for command in commands.choices.values():
        command.allow_abbrev = False  # an abbreviation would break when a later option shares its start
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    use_one_thread()
    gc.set_threshold(20_000)  # by default the collector takes a tenth of the time of the imports
    atexit.register(gc.freeze)  # and as long again to take the libraries apart at the end
    bytes(16_000_000)  # once glibc has freed a block this large it reuses smaller ones, and asks the kernel less often
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    end = words.index("--") if words[:1] == ["run"] and "--" in words else len(words)
    args = _parser("".join(words[:1])).parse_args(words[:end], argparse.Namespace(passed_on=words[end + 1 :]))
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

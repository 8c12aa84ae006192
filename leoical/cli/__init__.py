"""The `leoical` command."""

import argparse
import importlib
import sys
import warnings
from collections.abc import Sequence

from leoical.errors import InputError, InputWarning
from leoical.threads import use_one_thread

COMMAND_MODULES = ("sky",)


def main(argv: Sequence[str] | None = None) -> int:
    use_one_thread()
    parser = argparse.ArgumentParser(
        prog="leoical", description="Design one LEO satellite's signal for both data and positioning."
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMAND_MODULES:
        importlib.import_module(f"leoical.cli.{name}").add_commands(commands)
    args = parser.parse_args(argv)
    with warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        try:
            return int(args.run(args) or 0)
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
        except OSError as error:
            print(f"error: {error.filename or 'system'}: {error.strerror or error}", file=sys.stderr)
        except KeyboardInterrupt:
            return 130
    return 1

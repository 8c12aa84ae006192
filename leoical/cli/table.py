"""`leoical table`."""

import argparse
from pathlib import Path

from leoical.cli.arguments import Commands, add_command
from leoical.cli.output import report
from leoical.errors import InputError


def _table(args: argparse.Namespace) -> None:
    from leoical.study.printing import map_names, table

    if args.json + args.latex + args.csv > 1:
        raise InputError("give one of --json, --latex and --csv")
    metrics = [name for each in args.metrics or () for name in each.split(",") if name]
    made = table(args.results, args.sweeps, metrics=metrics, versus=args.versus)
    if args.json:
        return report(args, {"rows": made.frame.to_dict("records"), "caption": made.caption})
    print(made.latex() if args.latex else made.csv() if args.csv else made.text(), end="")
    if not (args.latex or args.csv or args.sweeps or metrics) and (maps := map_names(args.results)):
        print("\n" + table(args.results, maps).text(), end="")


def add_commands(commands: Commands) -> None:
    parser = add_command(
        commands, "table", "print a sweep's means over drops, with intervals, or a map's totals", _table
    )
    parser.add_argument("results", type=Path, metavar="RESULTS", help="a study's folder, results/NAME, or a dataset")
    parser.add_argument(
        "sweeps", nargs="*", metavar="SWEEP", help="one or more of its sweeps, maps or tracks (default: all)"
    )
    parser.add_argument("--versus", metavar="NAME", help="add paired differences from this method, label or sweep")
    parser.add_argument(
        "--metrics", action="append", metavar="A,B", help="the variables to show, in place of the usual"
    )
    parser.add_argument("--latex", action="store_true", help="print a LaTeX tabular")
    parser.add_argument("--csv", action="store_true", help="print CSV, with every digit")

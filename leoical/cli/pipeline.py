"""The commands around a whole study: `init`, `run`, `ui` and `prune`."""

import argparse
import os
import socket
import sys
from collections import Counter, defaultdict
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from leoical.cli.arguments import Commands, add_command
from leoical.cli.output import TextTable, chatter_to_stderr, report
from leoical.errors import InputError
from leoical.io.files import check_writable, write_text
from leoical.study.planning.spec import RESULTS, output_paths
from leoical.study.running.machine import cpu_count
from leoical.study.running.pipeline import HOME, STUDY_VARIABLE
from leoical.study.tracking import store as tracking_store

if TYPE_CHECKING:
    from leoical.study.config.loader import Study

_MOST_LISTED = 20


def add_commands(commands: Commands) -> None:
    init = add_command(commands, "init", "write a commented study to start from, and a Snakefile for it", _init)
    init.add_argument("study", metavar="STUDY", nargs="?", type=Path, default="study.yaml", help="default: study.yaml")

    run = add_command(commands, "run", "run a study into ./results; arguments after -- go to Snakemake", _run)
    run.add_argument("study", metavar="STUDY", nargs="?", default="study.yaml", help="default: study.yaml")
    run.add_argument("-j", "--jobs", "--cores", metavar="N", help="jobs at a time (default: one for each usable core)")
    run.add_argument("-n", "--dry-run", action="store_true", help="list the jobs, and run none")
    run.add_argument("--profile", help="`slurm`, or the folder of a Snakemake profile")

    ui = commands.add_parser("ui", help="serve the MLflow UI for ./results, to this machine only")
    ui.add_argument("--port", type=int, default=5000, help="default: 5000")
    ui.set_defaults(run=_ui)

    prune = add_command(commands, "prune", "delete what these studies' result folders hold and no longer use", _prune)
    prune.add_argument("studies", metavar="STUDY", nargs="+", help="all the study files that write to those folders")
    prune.add_argument("-n", "--dry-run", action="store_true", help="count the files, and delete none")


def _init(args: argparse.Namespace) -> None:
    if args.study.exists():
        raise InputError(f"{args.study}: already exists. Give another name, as in `leoical init other.yaml`")
    check_writable(args.study)
    here, profile = Path(__file__).parent, Path("profiles/default/config.yaml")
    texts = {args.study: (here / "starter.yaml").read_text(encoding="utf-8")}
    if not any((args.study.parent / name).exists() for name in ("Snakefile", "workflow/Snakefile", profile)):
        snakefile = (here / "starter.smk").read_text(encoding="utf-8")
        texts[args.study.with_name("Snakefile")] = snakefile.replace('"study.yaml"', repr(args.study.name))
        texts[args.study.parent / profile] = (HOME / profile).read_text(encoding="utf-8")
    for path, text in texts.items():
        write_text(path, text)
    text = f"Wrote {', '.join(map(str, texts))}. Give the study to `leoical check`, then to `leoical run`."
    report(args, {"file": str(args.study), "files": list(map(str, texts))}, text)


def _snakemake(args: argparse.Namespace) -> int:
    from snakemake.cli import main

    words = ["--snakefile", str(HOME / "Snakefile"), "--workflow-profile", str(HOME / "profiles" / "default")]
    words += ["--dry-run"] if args.dry_run else []
    if args.profile:
        words += ["--profile", str(HOME / "profiles" / "slurm") if args.profile == "slurm" else args.profile]
    if args.jobs or not args.profile:
        words += ["--jobs", args.jobs or str(cpu_count())]
    is_quiet = not (args.passed_on or args.profile)  # then the progress bar and the list of failures say it all
    words += ["--quiet", "all"] if is_quiet else []
    os.environ[STUDY_VARIABLE] = args.study  # not --configfile, whose own YAML reader refuses files that ours reads
    try:
        main([*words, *args.passed_on])
    except SystemExit as stop:
        if stop.code == 1 and is_quiet:
            print("For Snakemake's own account of the run, add `-- --verbose`.", file=sys.stderr)
        return int(stop.code or 0)
    return 0


def _list_work(args: argparse.Namespace, study: "Study") -> None:
    from leoical.study.cache.survey import survey
    from leoical.study.planning.plan import plan_study

    with chatter_to_stderr():
        found = survey(plan := plan_study(study))
    found.warn()
    counts, text = Counter(job.stage for job in found.left), []
    for stage, count in counts.items():
        labels = [f"  {job.label}" for job in found.left if job.stage == stage][:_MOST_LISTED]
        text += [f"{stage}: {count:,}", *labels, *[f"  and {count - len(labels):,} more"] * (count > len(labels))]
    total = f"{len(found.left):,} of {len(plan.jobs):,} jobs are left." if counts else "Nothing to be done."
    report(args, {"name": study.name, "results": str(plan.root), "dry_run": True, "jobs_left": counts}, *text, total)


def _summary(args: argparse.Namespace, study: "Study") -> None:
    from leoical.io.netcdf import read_dataset
    from leoical.study.stages.grid import METRICS
    from leoical.study.stages.loading import load_map
    from leoical.study.stages.source import describe_source

    root = RESULTS / study.name
    sweeps, statuses = {}, []
    for name in study.sweeps:
        path = root / output_paths("dataset", name)[0]
        counts = Counter(read_dataset(path, METRICS).status.values.flat)
        sweeps[name] = {"dataset": str(path), "status": counts}
        statuses.append([name, ", ".join(f"{count} {status}" for status, count in counts.items()), path])
    text: list[object] = [TextTable(["sweep", "points", "dataset"], statuses)] if sweeps or not study.lone else []
    content: dict[str, Any] = {"name": study.name, "results": str(root), "report": str(root / "report.html")}
    content["sweeps"] = sweeps
    for word in ("map", "track"):
        of_kind = (each for each in study.lone if each.kind.word == word)
        paths = {each.name: root / output_paths(each.kind.section, each.name)[0] for each in of_kind}
        content[f"{word}s"] = {name: {"dataset": str(path)} for name, path in paths.items()}
        text += [TextTable([word, "dataset"], list(paths.items()))] if paths else []
    for name, entry in content["maps"].items():
        entry["answers"] = load_map(root, name, study.figures).answers
        text.append("\n  ".join([f"\nMap {name}:", *entry["answers"]]))
    report(args, content, *text, "", describe_source(root), f"Report: {content['report']}")


def _run(args: argparse.Namespace) -> int:
    from leoical.study.config.loader import load_study

    if args.jobs is not None and not (args.jobs.isdecimal() and int(args.jobs) > 0):
        raise InputError(f"--jobs: expected a number of at least 1, not {args.jobs!r}")
    study = load_study(args.study)
    if args.dry_run and not args.passed_on:
        _list_work(args, study)
        return 0
    with nullcontext() if args.passed_on and not args.json else chatter_to_stderr():  # a graph goes to standard output
        status = _snakemake(args)
    if status == 0 and args.passed_on:  # only a whole run leaves every dataset current
        report(args, {"name": study.name, "results": str(RESULTS / study.name), "dry_run": args.dry_run})
    elif status == 0:
        _summary(args, study)
    return status


def _ui(args: argparse.Namespace) -> None:
    from leoical.study.tracking.server import running_server

    uri = tracking_store.tracking_uri(RESULTS)
    if uri.startswith(("http:", "https:")):
        raise InputError("MLFLOW_TRACKING_URI names a server, which has its own UI: open that address in a browser")
    if (path := tracking_store.store_file(uri)) is not None and not path.exists():
        raise InputError(f"{path}: there is no store. Run a study from this folder first")
    try:
        socket.create_server(("127.0.0.1", args.port)).close()
    except (OSError, OverflowError):
        raise InputError(f"port {args.port} is in use or not allowed. Choose another with --port") from None
    tracking_store.prepare(RESULTS, uri)
    address = f"http://127.0.0.1:{args.port}"
    links = [  # without the link's option, the UI would open on its view for language models
        f"  {each.name}: {address}/#/experiments/{each.experiment_id}/runs?workflowType=machine_learning"
        for each in (tracking_store.open_client(uri).search_experiments() if path else ())
        if each.experiment_id != "0"
    ]
    print("Starting the server.", flush=True)
    with suppress(KeyboardInterrupt), running_server(uri, args.port) as server:
        print(f"Serving {address}. Stop it with Ctrl-C.", *links, sep="\n", flush=True)
        raise InputError(f"the MLflow server ended by itself, with status {server.wait()}")


def _prune(args: argparse.Namespace) -> None:
    from leoical.study.cache.locks import lock_study
    from leoical.study.cache.prune import unused_files
    from leoical.study.config.loader import load_study
    from leoical.study.planning.plan import plan_study

    by_folder = defaultdict(list)
    with chatter_to_stderr():
        plans = [plan_study(load_study(path)) for path in args.studies]
    for plan in plans:
        by_folder[plan.root].append(plan)
    files = size = 0
    for root, plans in by_folder.items():
        if not root.is_dir():
            raise InputError(f"{root}: there is no such folder. Prune from the folder where the study was run")
        with nullcontext() if args.dry_run else lock_study(root):
            for path in unused_files(root, plans):
                files, size = files + 1, size + path.stat().st_size
                if not args.dry_run:
                    path.unlink()
    text = f"{'Would delete' if args.dry_run else 'Deleted'} {files} files, {size / 1e6:.1f} MB."
    report(args, {"files": files, "megabytes": size / 1e6, "deleted": not args.dry_run}, text)

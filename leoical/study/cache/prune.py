"""Finding the results that no study uses."""

from pathlib import Path

from leoical.io.files import UNFINISHED_SUFFIX
from leoical.study.cache.reads import reads_path
from leoical.study.planning.plan import Plan
from leoical.study.planning.spec import CACHED_STAGES, log_path, output_paths, spec_path


def unused_files(root: Path, plans: list[Plan]) -> list[Path]:
    """Only files that leoical wrote are candidates: cached results, and whatever has a spec."""
    known = {(path.parent.name, path.stem) for path in root.glob(spec_path("*", "*"))}
    known |= {(stage, path.stem) for stage in CACHED_STAGES for path in root.glob(output_paths(stage, "*")[0])}
    unused = known.difference(*(plan.jobs for plan in plans))
    paths = [root / path for job in unused for path in (*output_paths(*job), log_path(*job), spec_path(*job))]
    paths += [root / reads_path(name) for stage, name in unused if stage == "design"]
    return sorted({*filter(Path.exists, paths), *root.rglob(f".*{UNFINISHED_SUFFIX}")})

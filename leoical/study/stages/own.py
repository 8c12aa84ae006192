"""The stages that run a user's own channel and metrics."""

from pathlib import Path

from leoical.design.records.reading import read_design, read_result
from leoical.design.records.writing import write_result
from leoical.scene.radio import Radio
from leoical.scene.stored import read_channel, read_drop, write_channel
from leoical.study.cache.reads import recording
from leoical.study.config.own import OwnChannel, with_metric
from leoical.study.planning.spec import Spec
from leoical.study.stages.evaluation import scored_channel


def make_own_channel(spec: Spec, root: Path) -> None:
    own, drop = OwnChannel(**spec.arguments["own"]), read_drop(root / spec.inputs["drop"])
    channel = Radio(**spec.arguments["radio"]).channel(drop)
    with recording(spec, root, Path(own.folder)):
        channel = own(channel)
    write_channel(root / spec.outputs[0], spec.header, channel)


def make_metrics(spec: Spec, root: Path) -> None:
    """The file is the point's result, with the metrics' values added."""
    result, folder = read_result(root / spec.inputs["result"], with_detail=True), Path(spec.arguments["folder"])
    if result.score is not None:
        channel = scored_channel(read_channel(root / spec.inputs["channel"]), spec.arguments["scoring"])
        design = read_design(root / spec.inputs["design"]).on(channel.array)
        with recording(spec, root, folder):
            for entry in spec.arguments["metrics"]:
                result = with_metric(result, entry, folder, channel, design)
    write_result(root / spec.outputs[0], spec.header, result, compress=True)

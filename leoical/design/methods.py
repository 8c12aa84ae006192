"""Every method by name: where its function is, how figures show it, and what it costs.

A method is `function(channel, power_w, **options)`, and takes the options of the schema that it names. Its module is
imported only when it runs.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    entry: str  # module:function
    label: str
    color: str = ""  # a user's own method has none, and takes a spare one
    marker: str = ""
    seconds: float = 2.0  # rough CPU time at the paper's size, without scoring, for estimates
    structure: str | None = None  # the analog network of a method that offers no choice
    schedules: bool = False  # whether a hybrid design of it can serve more terminals than it has RF chains
    fits_network: bool = False  # whether its time grows with antennas × RF chains, as it iterates on the network
    limited_seconds: float | None = None  # for a method that chooses ranging blocks: its beams' time under a limit


_SIMPLE = "leoical.design.baselines.simple"
METHODS = {
    "admm": Method("leoical.design.admm.algorithm:admm", "ADMM", "#0868ac", "o", 0.85, fits_network=True),
    "direct": Method("leoical.design.direct:direct", "Direct", "#d55e00", "s", 0.85, schedules=True),
    "split_pilots": Method(
        "leoical.design.baselines.split_pilots:split_pilots", "Split pilots (different frame)", "#882255", "*", 2.0
    ),
    "codebook": Method(f"{_SIMPLE}:codebook", "Codebook", "#555555", "v", 0.01),
    "sum_difference": Method(f"{_SIMPLE}:sum_difference", "Sum and difference", "#999933", "P", 0.01),
    "rzf": Method(f"{_SIMPLE}:rzf", "RZF", "#009e73", "<", 0.02),
    "rzf_localization": Method(
        "leoical.design.baselines.rzf_localization:rzf_localization", "RZF with localization beams", "#44aa99", "X", 0.2
    ),
    "scheduled": Method(
        "leoical.design.baselines.scheduled:scheduled", "Scheduled", "#661100", "h", 0.05, schedules=True
    ),
    "wmmse": Method(f"{_SIMPLE}:wmmse", "WMMSE", "#332288", ">", 0.07),
    "omp": Method(f"{_SIMPLE}:omp", "OMP", "#cc79a7", "D", 0.15, "fully_connected", fits_network=True),
    "altmin": Method(f"{_SIMPLE}:altmin", "AltMin", "#e69f00", "p", 0.45, fits_network=True),
    "coordinated": Method(
        "leoical.design.joint.coordinated:coordinated", "Coordinated RZF", "#56b4e9", "^", 0.3, limited_seconds=0
    ),
    "joint": Method("leoical.design.joint.method:joint", "Joint", "#a50f15", "X", 1.0, limited_seconds=5),
}


def method_of(name: str) -> Method:
    """Any other name is a user's `module:function`."""
    return METHODS.get(name) or Method(name, name)

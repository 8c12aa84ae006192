"""`leoical check`: validates a study, and shows its terminals and the size of its work."""

import argparse
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from leoical.cli.arguments import Commands, add_command, add_study
from leoical.cli.output import TextTable, chatter_to_stderr, report
from leoical.errors import InputError, InputWarning
from leoical.model.array.beam import grating_lobes, half_power_width_deg
from leoical.model.geometry import aod_from_position
from leoical.model.units import EARTH_RADIUS_M
from leoical.scene.presets import warn_of_element_gain
from leoical.settings.schema import Scenario
from leoical.sky import presets
from leoical.study.config.loader import Study, load_study
from leoical.study.config.world import World, Worlds, default_power_dbw, radio_of, study_world

if TYPE_CHECKING:
    from leoical.study.planning.plan import Plan

_COLUMNS = {
    "elevation_deg": "elev °",
    "eirp_dbw": "EIRP dBW",
    "free_space_loss_db": "path dB",
    "losses_db": "other dB",
    "g_over_t_db_per_k": "G/T dB/K",
    "cnr_db": "CNR dB",
    "rician_k_db": "K dB",
}


def add_commands(commands: Commands) -> None:
    add_study(add_command(commands, "check", "validate a study; show its terminals and the size of its work", _check))


def _terminals(world: World, power_dbw: float) -> dict[str, Any]:
    """Return each terminal's geometry and link budget under its highest satellite, and with several, every link's."""
    drop, links = world.drop, world.drop.links or [world.drop]
    states = [world.radio.states_in(each) for each in links]
    highest = np.argmax([each.elevation_deg for each in links], axis=0), np.arange(len(drop.names))
    clear, drawn_db, rician_k_db = (
        np.array([getattr(each, name) for each in states]) for name in ("clear", "loss_db", "rician_k_db")
    )
    budget = vars(world.radio.budget(drop.position_m, power_dbw)) | {"rician_k_db": rician_k_db[highest]}
    budget |= {"losses_db": budget["losses_db"] + drawn_db[highest], "cnr_db": budget["cnr_db"] - drawn_db[highest]}
    found = {
        "names": drop.names,
        "served": drop.served,
        "blocked": ~clear[highest],
        "range_m": np.linalg.norm(drop.position_m, axis=1),
        "aod_deg": aod_from_position(drop.position_m),
        "elevation_deg": drop.elevation_deg,
    } | {name: np.where(drop.served, values, np.nan) for name, values in budget.items()}
    if drop.links:
        served = np.array([each.served for each in links])
        found["satellites"] = [each.sky["number"] for each in links]
        found["link_elevation_deg"] = [each.elevation_deg for each in links]
        found |= {"link_blocked": served & ~clear, "satellites_in_view": served.sum(axis=0)}
    return found


def _warn_of_perfect_terminals(sweeps: list[Scenario], maps: list[Scenario]) -> None:
    """One satellite's model has no error of the oscillator to set."""
    several = [*maps, *(scenario for scenario in sweeps if scenario.has_several)]
    for key, what, scenarios in (
        ("clock_std_ns", "clock: 1e6", [*sweeps, *maps]),
        ("frequency_std_ppb", "oscillator: 100", several),
    ):
        if perfect := sum(not getattr(scenario, key) for scenario in scenarios):
            where = "" if perfect == len(scenarios) else " at some points"
            message = f"scenario.{key} is 0{where}, which gives every terminal a perfect {what} stands for a handset's"
            warnings.warn(message, InputWarning, stacklevel=1)


def _warn_of_grating_lobes(world: World) -> None:
    array = world.radio.antenna_array
    for link in world.drop.links or [world.drop]:
        position_m, centre_m = link.position_m[link.served], link.pose.to_array(np.zeros(3))
        lobes = grating_lobes(array, position_m / np.linalg.norm(position_m, axis=1, keepdims=True))
        if len(lobes := lobes[lobes @ centre_m > np.sqrt(centre_m @ centre_m - EARTH_RADIUS_M**2)]):
            angle_deg = np.degrees(np.arccos(lobes[:, 2].max()))
            cause = f"a beam has a grating lobe on the Earth, {angle_deg:.0f}° from the boresight"
            return warnings.warn(f"with {array}, {cause}. It radiates there too", InputWarning, stacklevel=1)


def _arrays(study: Study, scenarios: list[Scenario]) -> list[dict[str, Any]]:
    """Return the size of each distinct array, and warn of its grating lobes in the first drop."""
    found, worlds = {}, Worlds(study)
    for scenario in {id(each): each for each in scenarios}.values():
        world = worlds.at(scenario, 0)
        array, wavelength_m = world.radio.antenna_array, world.radio.waveform.wavelength_m
        _warn_of_grating_lobes(world)
        if (key := (str(array), wavelength_m)) not in found:
            sizes = {"aperture_m": array.aperture * wavelength_m, "beam_width_deg": half_power_width_deg(array)}
            found[key] = {"array": str(array)} | sizes
    return list(found.values())


def _preset_rows(scenario: Scenario, world: World) -> list[str]:
    rows, carrier_hz = [], scenario.carrier_hz
    if scenario.satellite_preset:
        rows.append(presets.satellite_preset(scenario.satellite_preset, carrier_hz).row)
        rows += [] if scenario.given("loss_db") else [presets.preset_losses(carrier_hz).row]
    if scenario.terminal_preset:
        rows.append(presets.terminal_preset(scenario.terminal_preset).row)
    if scenario.environment:
        elevations_deg = np.sort(world.drop.elevation_deg[world.drop.served])
        rows += dict.fromkeys(presets.rician_row(scenario.environment, carrier_hz, each) for each in elevations_deg)
    if world.radio.blocks:
        rows.append("TR 38.811 Tables 6.6.1-1 and 6.6.2-1 to 6.6.2-3, blockage, shadowing and clutter")
    return rows + ["ITU-R P.2109, the loss into a building"] * bool(scenario.indoor)


def _work(plan: "Plan") -> dict[str, Any]:
    from leoical.study.cache.survey import survey
    from leoical.study.planning.steps import cpu_time_s, plan_steps

    jobs, found = plan.in_order, survey(plan)
    found.warn()
    left, steps = found.left, plan_steps(jobs)
    return {
        "drops": plan.study.drops,
        "points": {name: plan.study.drops * len(sweep.points) for name, sweep in plan.study.sweeps.items()},
        "maps": {
            name: {"points": len(each.points), "cells": each.extent.cells, "instants": each.extent.instants}
            for name, each in plan.study.maps.items()
        },
        "tracks": {name: {"points": len(each.points)} for name, each in plan.study.tracks.items()},
        "jobs": len(jobs),
        "jobs_by_stage": dict(Counter(job.stage for job in jobs)),
        "cached_jobs": len(jobs) - len(left),
        "cpu_time_s": round(cpu_time_s(steps, jobs)),
        "remaining_cpu_time_s": round(cpu_time_s(steps, left)),
        "disk_mb": round(sum(job.disk_mb for job in jobs), 1),
        "memory_mb": max(job.memory_mb for job in jobs),
    }


def _terminals_text(found: dict[str, Any]) -> Iterator[object]:
    scene = f", {found['satellite']} at {found['time_utc']}" if "satellite" in found else ""
    yield f"Study {found['name']} is valid. Drop {found['drop']} of {found['drops']}{scene}."
    yield f"Link budget at {found['power_dbw']:.4g} dBW, for each terminal with one beam and all the power:\n"
    rows = []
    for user, name in enumerate(found["names"]):
        numbers = [*found["aod_deg"][user], found["range_m"][user] / 1e3, *(found[key][user] for key in _COLUMNS)]
        faults = ["unserved"] * (not found["served"][user]) + ["blocked"] * bool(found["blocked"][user])
        label = f"{name} ({', '.join(faults)})" if faults else name
        rows.append([label, *("-" if np.isnan(number) else f"{number:.2f}" for number in numbers)])
    yield TextTable(["terminal", "θx °", "θy °", "range km", *_COLUMNS.values()], rows)
    if "satellites" in found:
        yield "\nThat is under each terminal's highest satellite. Elevations of all, in degrees (* is blocked):\n"
        links = list(zip(found["link_elevation_deg"], found["link_blocked"], strict=True))
        rows = [
            [name, *(f"{each[user]:.1f}" + "*" * bool(blocked[user]) for each, blocked in links)]
            for user, name in enumerate(found["names"])
        ]
        yield TextTable(["terminal", *map(str, found["satellites"])], rows)
    yield ""
    for each in found["arrays"]:
        sizes = "aperture {:.3g} × {:.3g} m, half-power beam width {:.3g}° × {:.3g}° at the boresight"
        yield f"Array of {each['array']}: {sizes.format(*each['aperture_m'], *each['beam_width_deg'])}."
    if found["conventions"]:
        yield "\nThe model's conventions:"
        yield from (f"  {topic}: {text}" for topic, text in found["conventions"].items())
    if found["preset_rows"]:
        yield "\n  ".join(["\nFrom:", *found["preset_rows"]])
        yield f"Not modelled: {found['not_modelled']}"
        if "satellites" not in found:
            yield "The model of one satellite also leaves out other satellites and atmospheric delays."


def _work_text(found: dict[str, Any]) -> Iterator[object]:
    from leoical.study.planning.costs import duration

    yield ""
    for word in ("map", "track"):
        if sizes := found[f"{word}s"]:
            rows = [[name, *each.values()] for name, each in sizes.items()]
            yield TextTable([word, *next(iter(sizes.values()))], rows)
    if found["points"]:
        yield TextTable(["sweep", "points"], list(found["points"].items()))
    elif not found["maps"] and not found["tracks"]:
        yield "The study has no sweeps, so a run would compute nothing."
    stages = ", ".join(f"{count} {stage}" for stage, count in found["jobs_by_stage"].items())
    yield f"\n{found['jobs']} jobs ({stages}), of which {found['cached_jobs']} are cached."
    yield (
        f"Roughly {duration(found['cpu_time_s'])} of one core ({duration(found['remaining_cpu_time_s'])} left), "
        f"{found['disk_mb']:,.0f} MB of disk, and up to {found['memory_mb']:,} MB of memory a job."
    )


def _check(args: argparse.Namespace) -> None:
    from leoical.study.planning.plan import plan_study

    study = load_study(args.study)
    with chatter_to_stderr():
        plan = plan_study(study)
    scenarios = [scenario for sweep in study.sweeps.values() for _, scenario in sweep.points] or [study.scenario]
    for scenario in {id(each): each for each in scenarios if each.satellite_preset}.values():
        array = radio_of(scenario, study).antenna_array
        warn_of_element_gain(str(scenario.satellite_preset), scenario.carrier_hz, array)
    of_maps = [scenario for each in study.lone for _, scenario in each.points]
    _warn_of_perfect_terminals(scenarios if study.sweeps or not study.lone else [], of_maps)
    if study.lone and not study.sweeps:
        work = _work(plan)
        return report(args, {"name": study.name} | work, f"Study {study.name} is valid.", *_work_text(work))
    try:
        world = study_world(study, args.drop)
    except InputError as error:
        if not study.sweeps:
            raise
        study = replace(study, scenario=next(iter(study.sweeps.values())).points[0][1])
        world = study_world(study, args.drop)
        warnings.warn(f"showing the first sweep's scenario, as the study's own is unusable: {error}", InputWarning, 1)
    power_dbw = default_power_dbw(study.scenario)
    if not study.sweeps:
        world.channel()  # refuses an empty sky; with sweeps, the plan does so only if they all have one
    found = {"name": study.name, "drop": args.drop, "power_dbw": power_dbw} | _terminals(world, power_dbw)
    found |= {name: world.drop.sky[name] for name in ("satellite", "time_utc") if world.drop.sky}
    found["arrays"] = _arrays(study, scenarios)
    found["conventions"] = world.radio.channel(world.drop).scene.conventions() if world.drop.served.any() else {}
    found["not_modelled"] = (
        presets.NOT_MODELLED if world.radio.blocks else f"{presets.NOT_DRAWN}, {presets.NOT_MODELLED}"
    )
    found |= {"preset_rows": _preset_rows(study.scenario, world)} | _work(plan)
    report(args, found, *_terminals_text(found), *_work_text(found))

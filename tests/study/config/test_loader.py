import runpy
import unicodedata

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from leoical.design.methods import METHODS
from leoical.errors import InputError, InputWarning
from leoical.settings.keys import dotted_fields
from leoical.settings.schema import MethodOptions, Point, StudyFile
from leoical.study.config.loader import load_study
from leoical.study.config.methods import signature
from leoical.study.planning.plan import plan_study

CLEAN = "seed: 10\nscenario:\n  carrier_hz: 2e9\nsweeps:\n  a:\n    method: admm\n    power_dbw: [-5, 26]\n"
ORBIT = "orbit: {file: o.tle, time_utc: 2026-06-01}"


def meaning(study):
    return study.seed, study.drops, dict(study.scenario), {n: (s.axes, s.points) for n, s in study.sweeps.items()}


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        ("# Étude\n" + CLEAN).encode("cp1252"),
        "---\n" + CLEAN + "...\n",
        CLEAN.replace("2e9", "2.0E+9").replace("10", "010"),
        CLEAN.replace("2e9", "'2_000_000_000'"),
        CLEAN.replace("admm", "ADMM").replace("-5", "−5.0"),
        CLEAN.replace(": ", ":\t").replace("\n", " \t\n"),
        CLEAN.replace("  a:\n", "  a:\n    <<: {method: rzf}\n"),
        '{"seed": 10,\n\t"sweeps": {"a": {"method": "admm", "power_dbw": [-5, 26]}}}',
    ],
)
def test_a_file_as_people_save_it_means_the_same(study, text):
    assert meaning(study(text)) == meaning(study(CLEAN))


def test_an_empty_file_is_table_one(study):
    scenario = study("# nothing\n").scenario
    assert (scenario.carrier_hz, scenario.subcarriers, scenario.array, scenario.rf_chains) == (2e9, 512, (24, 24), 36)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scenario:\n  carier_hz: 2e9", "line 2: scenario.carier_hz: unknown key .* Did you mean carrier_hz"),
        ("scenario:\n  altitude: 500", "Did you mean altitude_km"),
        ("carrier_hz: 2e9", "Did you mean scenario.carrier_hz"),
        ("scenario: {power_dbw: 3}", "belongs in a sweep"),
        ("sweep: {}", "Did you mean sweeps"),
        ("sweeps:\n  a:\n    rician_k_db: [1]", "line 3.*Did you mean scenario.rician_k_db"),
        ("seed: 1\ndrops: 2\nseed: 2", "line 3: duplicate key 'seed'.*line 1"),
        ("sweeps:\n a:\n  scenario.rf_chains: 9\n  scenario: {rf_chains: 12}", "line 4.*duplicate key"),
        ("scenario:\n  carrier_hz: 2", "line 2: scenario.carrier_hz: 2 is outside .* Hz"),
        ("scenario: {subcarrier_spacing_hz: 30}", "Check the unit"),
        ("scenario: {carrier_hz: 2 GHz}", "bare number in Hz"),
        ("scenario: {rician_k_db: no}", "expected a number"),
        ("scenario: {rician_k_db: .nan}", "expected a number"),
        ("scenario:\n  rician_k_db:", "an empty value"),
        ("drops: 2.5", "whole number"),
        ("sweeps:\n  a:\n    rho: 0,5", "line 3.*a point for decimals"),
        ("sweeps: {a: {power_dbw: [16,5, 20]}}", "decimal commas"),
        ("sweeps:\n  a:\n    rho:\n    - 0.5\n    - 7", "line 5: sweeps.a.rho: 7 is outside"),
        ("sweeps: {a: {rho: [0.5, .50]}}", "listed twice"),
        ("sweeps: {a: {power_dbw: [1, null]}}", "write the number"),
        ("sweeps: {a: {options.x: [1, 1.0]}}", "listed twice"),
        ("sweeps: {a: {rho: []}}", "empty"),
        ("sweeps: {a: {method: drect}}", "Did you mean direct"),
        ("sweeps: {method: admm}", "a sweep is a name"),
        ("sweeps: {a: {}, A: {}}", "letter case"),
        ("sweeps: {'a;b': {}}", "cannot be used"),
        ("scenario:\n\tarray: [2, 2]", "line 2.*tab"),
        ("scenario:\n  array: [2, 2\n  rf_chains: 3", "line 3: not valid YAML"),
        ("seed: 1\n---\nseed: 2", "second YAML document"),
        ("- seed", "key: value"),
        ("scenario: {terminals: {count: 2, aod_deg: [[90, 90]]}}", "aod_deg: contradicts count"),
        ("scenario: {terminals: {aod_deg: [90, 90]}}", "list of lists"),
        ("scenario: {terminals: {velocity_mps: [[0, 0, 0]]}}", "must match"),
        ("scenario: {terminals: {file: s.csv}}", "need scenario.orbit"),
        (f"scenario: {{{ORBIT}}}", "needs sites"),
        (f"scenario: {{{ORBIT}, altitude_km: 500}}", "altitude_km: contradicts orbit"),
        ("scenario: {orbit: {file: o.tle}}", "time_utc: this key is needed"),
        ("scenario: {orbit: {file: {}}}", "orbit.file: expected a path"),
        ("scenario: {terminal_preset: vsat}", "Ka band"),
        (
            "scenario: {environment: rural}\nsweeps: {a: {scenario.carrier_hz: [9e9]}}",
            "line 1.*in sweep a.*presets cover",
        ),
        ("scenario: {array: [1000, 1000]}", "past the limit"),
        (f"drops: 9000\nsweeps: {{a: {{power_dbw: {list(range(50))}}}}}", "450,000 points"),
        (
            "a: &a [1, 1, 1, 1, 1, 1]\n"
            + "".join(f"{y}: &{y} [{f'*{x}, ' * 9}]\n" for x, y in zip("abcdefgh", "bcdefghi", strict=True)),
            "past the limit",
        ),
        ("a: &a [*a]", "levels"),
        ("a: " + "[" * 5000, "levels"),
        pytest.param(f"a: &a {{rho: 1}}\nb: {{<<: [{'*a, ' * 10_000}]}}", "line 2.*1,000 mappings", id="merges"),
        pytest.param(
            f"a: &a {dict.fromkeys(range(500), 1)}\n" + "".join(f"b{n}: {{<<: *a}}\n" for n in range(10_000)),
            r"line 39\d.*200,000 values",
            id="merged everywhere",
        ),
        ("a0: &a0 []\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(60)), "50 levels"),
        pytest.param(f"a: &a {'x' * 20_000}\nb: [{'*a, ' * 300}]", "line 2.*5,000,000 characters", id="long alias"),
        pytest.param(f"a: [{'1,' * 400_000}]", "200,000 values", id="long list"),
        pytest.param(f"drops: 9000\nsweeps: {{a: {{options.x: {'x' * 20_000}}}}}", "characters of", id="long option"),
        ("a: &a {rho: 1}\nb:\n <<: *a\n rho: 0\n rho: 1", "line 5: duplicate key 'rho'"),
        ("sweeps:\n a: {<<: 3}", "line 2.*mapping"),
        ("sweeps:\n a: &a\n  rho: 1\n b:\n  <<: *a\n  rho: 2", "line 6: sweeps.b.rho"),
        ("%YAML 1.7\n---\nseed: 1", "not valid YAML"),
        ("scenario: {snr_db: 10}", "SNR follows from the link budget"),
        ("sweeps: {a: {scenario.bandwidth_hz: 1e6}}", "subcarriers × subcarrier_spacing_hz"),
        ("scenario: {rain_db: 10}", "The keys here are"),
        ("scenario: {carrier_ghz: 2}", "Did you mean carrier_hz"),
        ("sweeps: {a: {power_w: 2}}", "Did you mean power_dbw"),
        ("scenario: {array: [8, 8, 8]}", r"expected \[Nx, Ny\]"),
        ("scenario: {array: [8]}", r"expected \[Nx, Ny\]"),
        ("scenario: {array: [8, 0]}", "0 is outside"),
        ("sweeps: {a: {rho: {from: 0, to: 1}}}", "exactly the keys"),
        ("sweeps: {a: {rho: {from: 0, to: 1, step: 0}}}", "never leads"),
        ("sweeps: {a: {rho: {from: 0, to: 1, step: -1}}}", "never leads"),
        ("sweeps: {a: {rho: {from: 0, to: 1, step: 1e-300}}}", "past the limit"),
        ("sweeps: {a: {rho: {from: 0, to: x, step: 1}}}", "rho.to: expected a number"),
        ("sweeps: {a: {rho: {from: 0, to: 2, step: 1}}}", "2 is outside"),
    ],
)
def test_a_fault_is_named_with_its_place(study, text, message):
    with pytest.raises(InputError, match=message) as caught:
        study(text)
    assert "s.yaml" in str(caught.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scenario: {rf_chains: 4}\nsweeps: {a: {}}", "9 terminals are more than rf_chains"),
        ("scenario: {rf_chains: 35}\nsweeps:\n a:\n  structure: partially_connected", "line 4.*does not divide"),
        ("scenario: {terminals: {aod_deg: [[5, 90]]}}\nsweeps: {a: {}}", "misses the Earth"),
        ("sweeps: {a: {age_s: 1}}", "needs scenario.orbit"),
        ("sweeps: {a: {method: split_pilots, localization_pilots: 40}}", "at least one"),
        ("sweeps: {a: {method: 'nowhere:f'}}", "No module named 'nowhere'"),
        ("scenario: {subcarriers: 30000, rf_chains: 500, terminals: {count: 200}}\nsweeps: {a: {}}", "past the limit"),
        (f"scenario: {{{ORBIT}, terminals: {{file: s.csv}}}}\nsweeps: {{a: {{}}}}", "no file .*o.tle"),
        (
            "scenario: {rf_chains: 100, terminals: {count: 62}}\nsweeps: {a: {localization_solver: sdp}}",
            "SDP would take",
        ),
        ("name: mlflow.db", "taken"),
    ],
)
def test_planning_refuses_before_any_solve(study, text, message):
    with pytest.raises(InputError, match=message):
        plan_study(study(text))


def test_a_file_name_that_cannot_name_a_study_matters_only_to_a_run(study):
    found = study("", "it's $(here).yaml")
    with pytest.raises(InputError, match="Give the study a `name:`"):
        plan_study(found)
    assert study("", unicodedata.normalize("NFD", "étude 1.yaml")).name == "étude 1"


def test_lists_are_axes_by_their_depth(study):
    sweep = study(
        "sweeps:\n a:\n  scenario.array: [8, 8]\n  scenario.orientation_deg: [[0, 0], [5, 0]]\n"
        "  scenario: {terminals: {aod_deg: [[80, 80], [90, 90]]}}\n  phase_bits: [2, null]\n"
        "  options: {taps: [1, 2e0], on: true, id: '7'}\n  options.gain: [1, x]"
    ).sweeps["a"]
    assert list(sweep.axes) == ["scenario.orientation_deg", "phase_bits", "options.gain"]
    point, scenario = sweep.points[-1]
    assert (scenario.array, scenario.orientation_deg, len(scenario.terminals.aod_deg)) == ((8, 8), (5, 0), 2)
    assert (point.phase_bits, point.options) == (None, {"taps": [1, 2.0], "on": True, "id": "7", "gain": "x"})


@pytest.mark.parametrize(
    ("key", "ends", "values"),
    [
        ("rho", "from: 0, to: 0.4, step: 0.1", [0, 0.1, 0.2, 0.3, 0.4]),
        ("power_dbw", "from: 30, to: 10, step: -10", [30, 20, 10]),
        ("power_dbw", "from: 3, to: 3, step: 1", [3]),
        ("scenario.carrier_hz", "from: 1e9, to: 2e9, step: 5e8", [1e9, 1.5e9, 2e9]),
        ("scenario.terminals.count", "from: 2, to: 6, step: 2", [2, 4, 6]),
    ],
)
def test_a_range_is_the_list_that_one_would_type(study, key, ends, values):
    ranged, listed = (study(f"sweeps: {{a: {{{key}: {text}}}}}") for text in (f"{{{ends}}}", values))
    assert repr(meaning(ranged)) == repr(meaning(listed))
    assert ranged.sweeps["a"].axes == {key: values}


def test_a_mapping_under_a_users_option_is_its_value(study):
    with pytest.warns(InputWarning, match="line 1: sweeps.a.options.grid: your method gets this as one mapping"):
        sweep = study("sweeps: {a: {options.grid: {from: 1, to: 3, step: 0.5}}}").sweeps["a"]
    assert [point.options for point, _ in sweep.points] == [{"grid": {"from": 1, "to": 3, "step": 0.5}}]


def test_a_study_that_a_script_dumped_may_have_any_number_of_aliases(study):
    """PyYAML writes an alias wherever a list is used again."""
    sweeps = {
        f"s{n}": {"scenario.terminals": {"aod_deg": [[90, 90]] * 256, "velocity_mps": [[n, 0, 0]] * 256}}
        for n in range(11)
    }
    assert (text := yaml.safe_dump({"sweeps": sweeps})).count("*") > 5000
    assert study(text).sweeps["s10"].points[0][1].terminals.velocity_mps == ((10, 0, 0),) * 256


def test_each_sweep_may_build_on_the_one_before(study):
    chain = "".join(f" s{n + 1}: &s{n + 1} {{<<: *s{n}, trials: {n + 1}}}\n" for n in range(99))
    ((point, _),) = study("sweeps:\n s0: &s0 {rho: 0.5}\n" + chain).sweeps["s99"].points
    assert (point.rho, point.trials) == (0.5, 99)


def test_a_range_that_misses_its_end_says_so(study):
    with pytest.warns(InputWarning, match="ends at 9"):
        assert study("sweeps: {a: {trials: {from: 0, to: 10, step: 3}}}").sweeps["a"].axes == {"trials": [0, 3, 6, 9]}


def test_a_fault_points_at_the_key_behind_it_whatever_the_files_are_called(study, root, tmp_path):
    (tmp_path / "o.tle").write_bytes((root / "config/pass/satellite.tle").read_bytes())
    (tmp_path / "o.tle.csv").write_text("latitude_deg,longitude_deg\n91,0\n")
    with pytest.raises(InputError, match=r"line 3: scenario\.terminals"):
        plan_study(study(f"scenario:\n {ORBIT}\n terminals: {{file: o.tle.csv}}\nsweeps: {{a: {{}}}}"))


def test_a_sweep_sets_only_its_own_keys_and_displaces_their_rivals(study):
    found = study(
        "scenario:\n rician_k_db: 3\n orbit: {file: o.tle, elevation_mask_deg: 40}\n"
        " terminals: {count: 2, around: {latitude_deg: 0, longitude_deg: 0, radius_km: 10}}\n"
        "sweeps:\n a:\n  scenario.orbit.time_utc: [2026-06-01]\n  scenario.environment: [null, rural]\n"
        "  scenario.terminals.around: [{latitude_deg: 5}, {latitude_deg: 6}]\n  options.flag: [no, None]"
    )
    (first, plain), (last, rural) = found.sweeps["a"].points[0], found.sweeps["a"].points[-1]
    assert (plain.rician_k_db, plain.environment, rural.environment) == (3, None, "rural")
    assert (rural.terminals.around.latitude_deg, rural.terminals.around.radius_km) == (6, 10)
    assert (rural.orbit.elevation_mask_deg, found.scenario.orbit.time_utc) == (40, "2026-06-01T00:00:00Z")
    assert (first.options, last.options) == ({"flag": False}, {"flag": None})


def test_an_option_that_no_method_takes_is_a_warning(study):
    with pytest.warns(InputWarning, match="max_apeb_m: has no effect: admm"):
        plan_study(study("sweeps: {a: {max_apeb_m: 5}}"))


KEYS = st.sampled_from(
    sorted({key.rpartition(".")[2] for key in dotted_fields(StudyFile)} | {*Point.model_fields, "sweeps"})
)
VALUES = st.recursive(
    st.sampled_from(["1", "-1", "0.5", "1e999", "x", "null", "'admm'", "a:b", "2026-01-01"]),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda v: f"[{', '.join(v)}]")
        | st.dictionaries(KEYS, inner, max_size=3).map(
            lambda d: "{" + ", ".join(f"{k}: {v}" for k, v in d.items()) + "}"
        )
    ),
    max_leaves=6,
)


@settings(max_examples=300, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from(["{}: {}", "scenario:\n {}: {}", "sweeps:\n a:\n  {}: {}", "sweeps:\n a:\n  scenario.{}: {}"]),
    KEYS,
    VALUES,
)
def test_any_file_loads_or_is_refused_by_name(study, shape, key, value):
    try:
        assert study(shape.format(key, value)).drops >= 1
    except InputError as error:
        assert "s.yaml, line" in str(error)


def test_the_schema_agrees_with_the_methods(root):
    for name in METHODS:
        for key, parameter in signature(name, root).parameters.items():
            if key in MethodOptions.model_fields:
                assert parameter.default == MethodOptions.model_fields[key].default, (name, key)


def test_the_reference_page_is_current(root):
    page = runpy.run_path(str(root / "scripts/config_reference.py"))["page"]()
    assert page == (root / "docs/reference/config.md").read_text(encoding="utf-8"), "run scripts/config_reference.py"


@pytest.mark.filterwarnings("error::leoical.errors.InputWarning")
def test_every_shipped_study_plans(root):
    for path in [*root.glob("config/*.yaml"), *root.glob("examples/*.yaml"), root / "leoical/cli/starter.yaml"]:
        plan = plan_study(load_study(path))
        assert plan.of_stage("design") or plan.of_stage("map_slice") or plan.of_stage("track"), path

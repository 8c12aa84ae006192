import pytest

from leoical.errors import InputError
from leoical.study.config.document import read_document, with_values
from leoical.study.config.loader import load_study, study_of


@pytest.mark.parametrize("text", ["", "{seed: 1, drops: 5}", "drops: 5 # five\nscenario: &s\n  carrier_hz: 2e9\n"])
def test_values_from_the_command_line_reach_the_text_that_is_stored(tmp_path, text):
    (path := tmp_path / "s.yaml").write_text(text)
    study = study_of(with_values(read_document(path), {"drops": 2, "seed": 7, "name": "null"}))
    with pytest.raises(InputError, match=r"^--config drops: "):
        study_of(with_values(read_document(path), {"drops": 0}))
    with pytest.raises(InputError, match=r"^--config dorps: .*drops"):
        study_of(with_values(read_document(path), {"dorps": 1}))
    path.write_text(study.document.text)
    for each in (study, load_study(path)):
        assert (each.drops, each.seed, each.name, each.scenario) == (2, 7, "null", study.scenario)

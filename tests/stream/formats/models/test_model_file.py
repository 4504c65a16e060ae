import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from swathsift.stream.errors import InputError
from swathsift.stream.formats.models import model_file
from swathsift.stream.formats.models.model_file import read_model, write_model
from swathsift.stream.formats.models.quadtree import Grey, QuadtreeParameters

# As version 1 writes it. It must load for ever.
PARAMETERS = {
    "order": 2,
    "mean": 100.0,
    "offsets": [[0, 1], [1, 0]],
    "coefficients": [0.25, 0.2],
    "variance": 9.0,
    "noise": 0.009,
    "bands": 224,
    "grey_bands": [28, 84, 140, 196],
}
DOCUMENT = {
    "format": "swathsift-model",
    "version": 1,
    "kind": "quadtree",
    "name": None,
    "parameters": PARAMETERS,
}


def load(path, document):
    path.write_text(document if isinstance(document, str) else json.dumps(document))
    return QuadtreeParameters.from_file(read_model(path, ["quadtree"]))


def test_a_model_is_written_as_it_was_read(tmp_path):
    model = load(tmp_path / "a.json", DOCUMENT)
    assert model.grey == Grey.usual(224)
    write_model(tmp_path / "new" / "b.json", "quadtree", model.parameters())
    assert json.loads((tmp_path / "new" / "b.json").read_text()) == DOCUMENT


def test_the_name_is_the_files_stem_unless_given(tmp_path):
    write_model(tmp_path / "a.b.json", "k", {})
    write_model(tmp_path / "c.json", "k", {}, "forêt")
    assert [read_model(tmp_path / n, ["k"]).name for n in ("a.b.json", "c.json")] == [
        "a.b",
        "forêt",
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_editors_copy_loads(encoding, tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(DOCUMENT, indent=2), encoding, newline="\r\n")
    assert read_model(tmp_path / "a.json", ["quadtree"]).parameters == PARAMETERS


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ("", "not whole JSON"),
        (json.dumps(DOCUMENT)[:-9], "not whole JSON"),
        ("[" * 100_000, "not whole JSON"),
        ([], "not a model file"),
        (DOCUMENT | {"version": 2}, "version 2.*upgrade"),
        (DOCUMENT | {"version": "1"}, "no version"),
        (DOCUMENT | {"kind": "msar"}, "'msar', not quadtree"),
        (DOCUMENT | {"name": "a\nb"}, "printable"),
        (DOCUMENT | {"parameters": {}}, 'no "offsets"'),
        (DOCUMENT | {"parameters": PARAMETERS | {"coefficients": [0.3, 0.3]}}, "no valid field"),
        (DOCUMENT | {"parameters": PARAMETERS | {"variance": -1}}, '"variance" must be at least'),
        (DOCUMENT | {"parameters": PARAMETERS | {"mean": np.nan}}, '"mean" must be a finite'),
        (DOCUMENT | {"parameters": PARAMETERS | {"grey_bands": [224]}}, "from 0 to 223"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_damaged_file_is_refused_by_name(document, cause, tmp_path):
    with pytest.raises(InputError, match=f"a.json.*{cause}"):
        load(tmp_path / "a.json", document)


@given(
    st.sampled_from([*PARAMETERS, "sar_covariance"]),
    st.recursive(st.none() | st.text(max_size=3) | st.floats() | st.integers(), st.lists),
)
def test_any_entry_loads_a_valid_field_or_is_refused(tmp_path_factory, key, value):
    path = tmp_path_factory.getbasetemp() / "edited.json"
    try:
        model = load(path, DOCUMENT | {"parameters": PARAMETERS | {key: value}})
    except InputError as error:
        assert "damaged model file" in str(error)
    else:
        assert np.isfinite(model.field.plane_covariance()).all()


def test_the_size_limit_holds_both_ways(tmp_path, monkeypatch):
    load(tmp_path / "a.json", DOCUMENT)
    monkeypatch.setattr(model_file, "MAX_MODEL_BYTES", 100)
    with pytest.raises(InputError, match="limit of 100 bytes"):
        write_model(tmp_path / "a.json", "quadtree", PARAMETERS)
    with pytest.raises(InputError, match="limit of 100 bytes"):
        read_model(tmp_path / "a.json", ["quadtree"])


def test_grey_avoids_bad_bands():
    assert Grey.usual(3).chosen == (0, 1, 2)
    assert Grey.usual(224, range(80, 86)).chosen == (28, 86, 140, 196)

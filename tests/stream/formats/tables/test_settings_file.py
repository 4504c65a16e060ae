import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from swathsift.stream.errors import InputError
from swathsift.stream.formats.tables.settings_file import MAX_SETTINGS_BYTES, read_settings_file

CLEAN = """# Für den Flug: C:\\flights
detector = "rx"
false_alarm_rate = 1e-3
scales = [1, 4]
log = true
dark = 'C:\\new\\dünkel.hdr'
white = "D:\\\\white.hdr"
"""
EXPECTED = {
    "detector": "rx",
    "false_alarm_rate": 0.001,
    "scales": [1, 4],
    "log": True,
    "dark": "C:\\new\\dünkel.hdr",
    "white": "D:\\white.hdr",
}


def read(folder, content):
    (folder / "s.toml").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_settings_file(folder / "s.toml")


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    assert read(tmp_path, CLEAN.replace("\n", line_end).encode(encoding)) == EXPECTED


def test_letter_case_and_spacing(tmp_path):
    text = CLEAN.replace("false_alarm_rate", "False-Alarm-RATE").replace("true", "True # yes")
    assert read(tmp_path, text.replace(" = ", "\t=\xa0")) == EXPECTED


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('log = true\ndark = "C:\\Users\\dark.hdr"', "line 2: .*single quotes"),
        ('dark = "C:\\new\\table.hdr"', "line 1: .*single quotes"),
        ("detector = rx", "text needs quotes"),
        ("detector = “rx”", "straight quotes"),
        ("threshold = 4,5\n", "decimal as 4.5"),
        ("bins = 4\nBins = 5", "bins is given twice"),
        ("[detection]\nbins = 4", r"remove the \[detection\] table"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="deep list"),
        pytest.param("a." * 5000 + "a = 1", "nested too deeply", id="deep key"),
        pytest.param("a = {" + "a." * 5000 + "a = 1}", "nested too deeply", id="deep inline key"),
        pytest.param("#" * (MAX_SETTINGS_BYTES + 1), "larger than the limit", id="size"),
    ],
)
def test_a_bad_file_is_refused_with_advice(tmp_path, text, reason):
    with pytest.raises(InputError, match=f"s.toml.*{reason}"):
        read(tmp_path, text)


@given(content=st.binary() | st.text("aB1=.[]{}'\"\\,# \n"))
def test_arbitrary_input_gives_settings_or_an_input_error(tmp_path_factory, content):
    with contextlib.suppress(InputError):
        assert all(key == key.lower() for key in read(tmp_path_factory.getbasetemp(), content))

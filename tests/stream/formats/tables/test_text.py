import random

import pytest

from swathsift.stream.formats.tables.text import decode_text

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
TEXTS = ["nm,réflectance\n400,0.1\n500,0.2\n600,0.35\n", "bins = 4", "µm,a\n0.4,1\n", "1\n2\n3\n"]


@pytest.mark.parametrize("padding", [0, 4, 4096])
@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("text", TEXTS)
def test_a_short_file_reads_the_same_in_every_documented_encoding(text, encoding, padding):
    assert decode_text(text.replace("\n", "\r\n").encode(encoding) + bytes(padding)) == text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_an_accent_far_into_a_file_is_kept(encoding):
    text = "1,2\n" * 100_000 + "# Zürich\n"
    assert decode_text(text.encode(encoding)) == text


@pytest.mark.parametrize(
    "damage", [bytes(3000), random.Random(0).randbytes(3000)], ids=["zeros", "noise"]
)
def test_text_amid_binary_data_is_kept(damage):
    sentences = "$GPZDA,201530.00,04,07,2002,00,00*60\n" * 20
    text = decode_text(sentences.encode() + damage + sentences.encode())
    assert text.startswith(sentences)
    assert text.endswith(sentences)


def test_an_empty_file_is_empty_text():
    assert decode_text(b"") == decode_text(bytes(512)) == ""

import pytest

from swathsift.stream.formats.replacing import replacing


@pytest.mark.parametrize("durable", [False, True])
def test_a_file_changes_only_once_its_draft_is_whole(tmp_path, durable):
    path = tmp_path / "file"
    path.write_bytes(b"old")
    with pytest.raises(TypeError), replacing(path, durable=durable) as file:
        file.writelines([b"half", None])
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"old")

    with replacing(path, durable=durable) as file:
        file.write(b"new")
        file.flush()
        assert path.read_bytes() == b"old"
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"new")

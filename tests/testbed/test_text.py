import pytest

from estimator import InputError
from testbed.storage.text import read_text

TEXT = "# 25 °C, µ-strip\nrows = 4\n\ncols = 16\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(mark, name) for name in ("utf-8", "utf-16-le", "utf-16-be") for mark in ("", "\ufeff")]
    + [("\ufeff", "utf-32-le"), ("\ufeff", "utf-32-be"), ("", "cp1252")],
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, mark, encoding, line_end):
    (tmp_path / "a").write_bytes((mark + TEXT.replace("\n", line_end)).encode(encoding))
    assert read_text(tmp_path / "a", max_bytes=1000) == TEXT


def test_a_named_encoding_is_used(tmp_path):
    (tmp_path / "a").write_bytes("фаза\n".encode("cp1251"))
    assert read_text(tmp_path / "a", max_bytes=1000, encoding="cp1251") == "фаза\n"


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"", None, "is empty"),
        (b"x" * 1001, None, "past the limit"),
        (b"\x89HDF\r\n\x1a\n\x00\x00\x00\x08", None, "not a text file"),
        (TEXT.encode("utf-16")[:-1], None, "cut short"),
        (b"rows", "klingon", "no text encoding 'klingon'"),
        (b"rows", "hex", "no text encoding 'hex'"),
    ],
)
def test_what_is_not_text_is_refused(tmp_path, data, encoding, message):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a", max_bytes=1000, encoding=encoding)

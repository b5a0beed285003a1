import errno
import gzip

import pytest

from aiida_tefd import InputError
from aiida_tefd.formats.streams import atomic_write, decode_text, read_text

TEXT = "a = 5.43  # Å, café\nb = 2\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "latin-1"]
)
def test_text_as_any_editor_saves_it(encoding, line_end):
    assert decode_text(TEXT.replace("\n", line_end).encode(encoding), "name") == TEXT


def test_binary_data_are_not_text():
    with pytest.raises(InputError, match="name: this is not a text file"):
        decode_text(b"abc\0\0\1", "name")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_holds_after_decompression(tmp_path, pack):
    (path := tmp_path / "big").write_bytes(pack(b" " * 1001))
    assert len(read_text(path, limit=1001)) == 1001
    with pytest.raises(InputError, match="big: the file is past the limit of 1,000 bytes"):
        read_text(path, limit=1000)


@pytest.mark.parametrize(
    ("fault", "raised", "message"),
    [
        (OSError(errno.ENOSPC, "full"), InputError, "out.csv.*the disk is full"),
        (KeyboardInterrupt(), KeyboardInterrupt, None),
    ],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, fault, raised, message):
    (path := tmp_path / "out.csv").write_text("old")
    with pytest.raises(raised, match=message), atomic_write(path) as temporary:
        temporary.write_text("half")
        raise fault
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("out.csv", "old")]


def test_a_write_goes_through_a_link_and_keeps_the_suffix(tmp_path):
    (link := tmp_path / "link.png").symlink_to(target := tmp_path / "plot.png")
    with atomic_write(link) as temporary:
        assert temporary.suffix == ".png"
        temporary.write_text("new")
        assert not target.exists()
    assert link.is_symlink() and target.read_text() == "new"


@pytest.mark.parametrize(("name", "cause"), [(".", "not a regular file"), ("absent/out", "No such file")])
def test_a_place_that_cannot_be_written_is_named(tmp_path, name, cause):
    with pytest.raises(InputError, match=f"cannot be written: .*{cause}"), atomic_write(tmp_path / name) as path:
        path.write_text("")

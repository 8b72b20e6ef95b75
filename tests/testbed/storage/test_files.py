import os
import subprocess
import sys

import pytest

from testbed.storage.files import replacing


def write(path, text="new"):
    with replacing(path) as scratch:
        scratch.write_text(text)


def test_a_killed_writer_is_cleared_up_after_but_a_live_one_is_left_alone(tmp_path):
    script = "import os\nfrom testbed.storage.files import *\nwith replacing('a.csv') as s:\n  s.touch(); os._exit(0)"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert list(tmp_path.glob(".a.*.partial.csv"))
    (tmp_path / ".mine.partial.csv").touch()
    with replacing(tmp_path / "b.csv") as live:
        live.write_text("live")
        write(tmp_path / "c.csv")
    assert sorted(each.name for each in tmp_path.iterdir()) == [".mine.partial.csv", "b.csv", "c.csv"]


def test_the_longest_name_can_be_written(tmp_path):
    write(path := tmp_path / ("n" * (100 if os.name == "nt" else 251) + ".csv"))
    assert path.read_text() == "new"


@pytest.mark.skipif(os.name == "nt", reason="needs symbolic links and POSIX permissions")
def test_a_link_and_the_permissions_outlive_the_contents(tmp_path):
    write(target := tmp_path / "target.csv", "old")
    target.chmod(0o640)
    (link := tmp_path / "link.csv").symlink_to(target)
    write(link)
    assert link.is_symlink() and target.read_text() == "new" and target.stat().st_mode & 0o777 == 0o640

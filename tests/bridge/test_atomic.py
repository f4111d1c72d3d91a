import errno
import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from types import SimpleNamespace

import pytest

from takesmith.bridge import atomic
from takesmith.errors import TakesmithError

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_target_changes_only_at_the_end(tmp_path):
    target = tmp_path / "a.wav"
    target.write_bytes(b"old")
    with atomic.replacing(target) as temporary:
        temporary.write_bytes(b"new")
        assert target.read_bytes() == b"old"
        assert temporary.parent == tmp_path.resolve() and "wav" not in temporary.name
    assert contents(tmp_path) == {"a.wav": b"new"}


def test_ctrl_c_keeps_the_earlier_result(tmp_path):
    (tmp_path / "a").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), atomic.replacing(tmp_path / "a") as temporary:
        temporary.write_bytes(b"half")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"a": b"old"}


@pytest.mark.parametrize("manager", [atomic.replacing, atomic.creating])
def test_a_full_disk_is_one_line_and_leaves_nothing(tmp_path, manager):
    message = r"^cannot write .*a\.wav: the disk is full[^\n]*$"
    with pytest.raises(TakesmithError, match=message), manager(tmp_path / "a.wav"):
        raise OSError(errno.ENOSPC, "No space left on device")
    assert contents(tmp_path) == {}


@posix_only
@pytest.mark.parametrize("manager", [atomic.replacing, atomic.creating])
def test_the_contents_reach_the_disk_before_the_name_does(tmp_path, monkeypatch, manager):
    target, flushed = tmp_path / "a", []
    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.setattr(
        os, "fsync", lambda fd: flushed.append((os.fstat(fd).st_ino, target.exists()))
    )
    with manager(target):
        pass
    assert flushed == [(target.stat().st_ino, False), (tmp_path.stat().st_ino, True)]


@pytest.mark.parametrize(("code", "kept"), [(errno.ENOSPC, b"old"), (errno.EINVAL, b"new")])
def test_a_disk_may_be_unable_to_flush_but_may_not_fail_to(tmp_path, monkeypatch, code, kept):
    def refuse(_):
        raise OSError(code, os.strerror(code))

    (tmp_path / "a").write_bytes(b"old")
    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.setattr(os, "fsync", refuse)
    with suppress(TakesmithError):
        atomic.write_text(tmp_path / "a", "new")
    assert contents(tmp_path) == {"a": kept}


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(TakesmithError, match="folder does not exist"):
        atomic.write_text(tmp_path / "nowhere" / "a", "")


@posix_only
def test_only_a_file_is_ever_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "folder").mkdir()
    for name in ("pipe", "folder"):
        with pytest.raises(TakesmithError, match="a folder or a device"):
            atomic.write_text(tmp_path / name, "")
    assert (tmp_path / "pipe").is_fifo()


@posix_only
def test_links_and_permissions_survive(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    atomic.write_text(tmp_path / "link", "é\r\n")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_bytes() == "é\r\n".encode()
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("hard_links", [True, False])
def test_racing_writers_each_get_a_name_of_their_own(tmp_path, monkeypatch, hard_links):
    def no_link(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    def create(number):
        with atomic.creating(tmp_path / "a.wav") as new:
            new.temporary.write_bytes(b"%d" % number)
        return new.path.name

    if not hard_links:
        monkeypatch.setattr(os, "link", no_link)
    (tmp_path / "a.wav").write_bytes(b"old")
    with ThreadPoolExecutor(8) as pool:
        names = list(pool.map(create, range(24)))
    assert "a-2.wav" in names
    assert contents(tmp_path) == {"a.wav": b"old"} | {n: b"%d" % i for i, n in enumerate(names)}


@posix_only
def test_the_longest_names_can_be_written_and_numbered(tmp_path):
    target = tmp_path / ("音" * 81 + ".denoise.wav")
    atomic.write_text(target, "first")
    with atomic.creating(target) as new:
        new.temporary.write_text("second")
    assert target.read_text() == "first"
    assert new.path.name.endswith(".denoise-2.wav") and new.path.read_text() == "second"


def test_shortened_names_stay_distinct(tmp_path):
    first, second = (atomic.fitted(tmp_path / f"{'a' * 230}{n}{'a' * 40}.wav") for n in "12")
    assert first != second and len(first.name) == atomic.MAX_NAME_BYTES


def test_what_a_killed_process_left_long_ago_is_removed(tmp_path):
    old, recent = (tmp_path / f".takesmith-{digit * 16}.part" for digit in "01")
    users = tmp_path / "download.part"
    for path in (old, recent, users):
        path.touch()
    for path in (old, users):
        os.utime(path, (time.time() - 2 * 86400,) * 2)
    atomic.write_text(tmp_path / "a", "")
    assert set(contents(tmp_path)) == {"a", recent.name, users.name}


def test_a_folder_that_denies_access_is_asked_once(tmp_path, monkeypatch):
    attempts = []

    def deny(path, *_):
        attempts.append(path)
        assert len(attempts) == 1
        raise PermissionError

    with monkeypatch.context() as windows, pytest.raises(PermissionError):
        windows.setattr("tempfile._os", SimpleNamespace(**vars(os) | {"name": "nt", "open": deny}))
        windows.setattr(os, "open", deny)
        atomic.nameless_file(tmp_path)

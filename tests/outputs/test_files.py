import os
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from monitor.errors import UserError
from monitor.outputs.files import FileSink


def lines(*numbers):
    return b"".join(b'{"seq":%d}\n' % number for number in numbers)


def opened(path):
    return closing(FileSink(path, b'{"seq":'))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "out" / "scores.jsonl"


def crash(path, saved=(0, 1), unsaved=(2, 3)):
    """Write past a checkpoint, and return the checkpoint's position."""
    with opened(path) as sink:
        sink.write(lines(*saved))
        position = sink.flush()
        sink.write(lines(*unsaved))
    return position


def restart(path, position):
    with opened(path) as sink:
        sink.rewind(position)
    return path.read_bytes()


def append(path, data):
    with path.open("ab") as file:
        file.write(data)


def test_lines_can_be_read_before_any_flush(path):
    with opened(path) as sink:
        sink.write(lines(0))
        assert path.read_bytes() == lines(0)


@pytest.mark.parametrize("torn", [b"", b'{"s', b'{"seq":4', b'{"seq":4}', b'{"s\0\0\0', b"\0" * 9])
def test_a_restart_cuts_what_came_after_the_checkpoint(path, torn):
    position = crash(path)
    append(path, torn)

    assert restart(path, position) == lines(0, 1)


def test_a_crash_before_the_first_record_was_saved_empties_the_file(path):
    assert restart(path, crash(path, saved=())) == b""


@pytest.mark.parametrize("before", [b"my notes", b"my notes\n", b'{"seq":9}'])
def test_what_was_in_the_file_before_the_first_start_is_kept(path, before):
    path.parent.mkdir()
    path.write_bytes(before)

    assert restart(path, crash(path, saved=())) == before.rstrip() + b"\n"


def test_a_line_that_someone_else_added_is_never_cut(path, caplog):
    position = crash(path)
    append(path, b"my notes\n")

    assert restart(path, position) == lines(0, 1, 2, 3) + b"my notes\n"
    assert "left as it is" in caplog.text


@pytest.mark.parametrize("saved", [(), (0, 1)])
@pytest.mark.parametrize("other", [lines(7), lines(7, 8, 9)])
def test_another_file_under_the_same_name_is_never_cut(path, saved, other):
    position = crash(path, saved)
    path.rename(path.with_suffix(".1"))
    path.write_bytes(other)

    assert restart(path, position) == other


def test_a_file_that_was_restored_from_a_copy_is_still_cut(path):
    position = crash(path)
    shutil.copy(path, path.with_suffix(".copy"))
    path.with_suffix(".copy").replace(path)

    assert restart(path, position) == lines(0, 1)


def test_half_a_record_is_removed_even_without_a_checkpoint(path):
    crash(path)
    append(path, b'{"seq":4')

    with opened(path) as sink:
        sink.write(lines(0))
    assert path.read_bytes() == lines(0, 1, 2, 3, 0)


@pytest.mark.parametrize("create", [False, True])
def test_writing_moves_to_a_new_file_when_the_old_one_is_renamed(path, create):
    with opened(path) as sink:
        sink.write(lines(0))
        rotated = path.rename(path.with_suffix(".1"))
        if create:
            path.touch()
        sink.write(lines(1))
        position = sink.flush()
        sink.write(lines(2))

    assert (rotated.read_bytes(), restart(path, position)) == (lines(0), lines(1))


def test_a_file_truncated_in_place_gets_no_hole(path):
    with opened(path) as sink:
        sink.write(lines(0, 1))
        os.truncate(path, 0)
        sink.write(lines(2))
        position = sink.flush()
        sink.write(lines(3))

    assert restart(path, position) == lines(2)


def test_two_writers_cannot_share_a_file(path):
    with opened(path), pytest.raises(UserError, match="give each its own file"):
        opened(path)


def test_a_pipe_takes_lines_but_has_no_position(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    with opened(pipe) as sink:
        sink.write(lines(0))
        assert (sink.flush(), os.read(reader, 99)) == (None, lines(0))
        os.close(reader)
        with pytest.raises(UserError, match="Broken pipe"):
            sink.write(lines(1))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="only Linux has a device that is full")
def test_a_full_disk_is_named():
    with opened(Path("/dev/full")) as sink, pytest.raises(UserError, match="No space left"):
        sink.write(lines(0))


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(UserError, match=r"cannot write to .*Is a directory"):
        opened(tmp_path)


def test_a_rotated_file_that_cannot_be_opened_again_is_a_clear_error(path):
    with opened(path) as sink:
        path.unlink()
        path.mkdir()
        with pytest.raises(UserError, match=r"cannot write to .*scores\.jsonl: Is a directory"):
            sink.write(lines(0))

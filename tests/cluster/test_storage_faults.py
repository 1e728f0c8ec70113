"""Damaged checkpoints, full disks and folders that vanish."""

import errno
import os
import subprocess
from pathlib import Path

import h5py
import pytest
from cluster.jobs import ENDLESS, Job, read_whole
from support.programs import fit, refusal, run, sanitized

OFTEN = ("--max-passes", "1e9", "--checkpoint-every", "0.05s")


def damaged_versions(path):
    whole = path.read_bytes()
    with h5py.File(path) as file:
        chunk = file["state/margins"].id.get_chunk_info(0)
    first, last = chunk.byte_offset, chunk.byte_offset + chunk.size
    name = whole.index(b"move_margins_4")

    def flipped(at):
        return whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]

    zeroed = whole[:first] + bytes(last - first) + whole[last:]
    return [b"", whole[: len(whole) // 2], flipped(last - 20), flipped(name), zeroed]


def test_a_damaged_checkpoint_is_refused_by_name_and_left_in_place(data, tmp_path):
    state = tmp_path / "state.h5"
    words = [data, "--loss", "logistic", "--solver", "svrg", "--checkpoint", state, "--resume"]
    model = fit(tmp_path, *words, "--max-passes", 5, expect=3).model
    older_model = model.read_bytes()
    assert "loss was logistic and is now squared" in refusal(
        "shardfit", "fit", *words[:2], "squared", *words[3:], ranks=2
    )
    for at, content in enumerate([*damaged_versions(state), older_model]):
        state.write_bytes(content)
        message = refusal("shardfit", "fit", *words, "-o", model, ranks=1 + at % 2)
        assert f"error: {state}: " in message
        assert state.read_bytes() == content
    assert model.read_bytes() == older_model


def assert_failed_and_can_resume(job, cause, checkpoint, data, folder):
    assert job.errors() == f"shardfit: error: {job.checkpoint}: cannot be written: {cause}\n"
    saved = read_whole(checkpoint)
    words = [data, *ENDLESS, "--max-passes", saved["passes"] + 1, "--checkpoint", checkpoint]
    resumed = fit(folder, *words, "--resume", expect=3)
    assert resumed.summary["epochs"] == saved["epochs"] + 1
    assert "epoch 0 " not in resumed.process.stdout


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = subprocess.run(["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", disk], check=False)
    if mount.returncode != 0:
        pytest.skip("no privilege to mount a small file system")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk_keeps_the_last_checkpoint(small_disk, data, tmp_path):
    filler = small_disk / "filler"

    def fill():
        try:
            with filler.open("ab", buffering=0) as file:
                file.write(bytes(1 << 20))
        except OSError as error:
            assert error.errno == errno.ENOSPC
        return job.ended()

    with Job(tmp_path, [data, *ENDLESS, *OFTEN], checkpoint=small_disk / "state.h5") as job:
        job.wait_for(
            lambda: job.checkpoint.exists() and read_whole(job.checkpoint)["epochs"], "saving"
        )
        job.wait_for(fill, "the disk was full")
        assert job.wait() == 1
    filler.unlink()
    assert list(small_disk.iterdir()) == [job.checkpoint]
    assert_failed_and_can_resume(job, "No space left on device", job.checkpoint, data, tmp_path)


def test_a_folder_that_vanishes_keeps_the_last_checkpoint(data, tmp_path):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    with Job(tmp_path, [data, *ENDLESS, *OFTEN], checkpoint=scratch / "state.h5") as job:
        job.wait_for(
            lambda: job.checkpoint.exists() and read_whole(job.checkpoint)["epochs"], "saving"
        )
        moved = scratch.rename(tmp_path / "elsewhere")
        assert job.wait() == 1
    assert_failed_and_can_resume(
        job, "No such file or directory", moved / "state.h5", data, tmp_path
    )


def test_a_quota_that_ends_at_any_write_is_an_error_even_without_fallocate(data, tmp_path):
    if sanitized():
        pytest.skip("AddressSanitizer must be the first library")
    library, out = tmp_path / "quota.so", tmp_path / "disk" / "out.h5"
    source = Path(__file__).with_name("quota.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
    out.parent.mkdir()
    out.write_text("older")
    for writes in range(100):
        limited = os.environ | {"LD_PRELOAD": str(library), "QUOTA_WRITES": str(writes)}
        done = run("shardfit-data", "convert", data, "-o", out, env=limited, expect=None)
        if done.returncode == 0:
            break
        expected = f"shardfit-data: error: {out}: cannot be written: Disk quota exceeded\n"
        assert (done.returncode, done.stderr) == (1, expected), writes
        assert list(out.parent.iterdir()) == [out]
        assert out.read_text() == "older"
    assert writes > 3
    assert read_whole(out)["kind"] == b"data"

"""A job on two hosts that talk over TCP."""

import contextlib
import os
import signal

import pytest
from cluster.hosts import NoPrivilege, two_hosts
from cluster.jobs import ENDLESS, Job, coefficient_bits, read_whole, send
from support.programs import fit


@pytest.fixture
def hosts(request, tmp_path):
    with contextlib.ExitStack() as stack:
        try:
            yield stack.enter_context(two_hosts(tmp_path, getattr(request, "param", 0)))
        except NoPrivilege as reason:
            pytest.skip(str(reason))


@pytest.mark.parametrize("hosts", [0, 0.001], indirect=True, ids=["direct", "delayed"])
def test_two_hosts_give_the_bits_of_one(hosts, data, tmp_path):
    words = [data, "--loss", "logistic"]
    with Job(tmp_path, words, launcher=hosts.launcher()) as job:
        assert job.wait() == 0, job.errors()
    one_host = fit(tmp_path, *words, name="one", ranks=2)
    assert coefficient_bits(job.model) == coefficient_bits(one_host.model)
    assert max(map(hosts.bytes_sent, (0, 1))) > job.summary()["bytes_sent"] > 0


def test_a_signal_on_the_far_host_checkpoints_and_one_host_goes_on(hosts, data, tmp_path):
    words = [data, *ENDLESS, "--max-passes"]
    with Job(tmp_path, [*words, "1e9"], ranks=4, launcher=hosts.launcher(slots=2)) as job:
        job.wait_for_output("epoch 2")
        assert len({os.readlink(f"/proc/{pid}/ns/net") for pid in job.pids()}) == 2
        send(job.pids()[3:], signal.SIGUSR1)
        assert job.wait() == 75
    words.append(read_whole(job.checkpoint)["passes"] + 3)
    unbroken = fit(tmp_path, *words, name="unbroken", expect=3)
    resumed = fit(tmp_path, *words, "--checkpoint", job.checkpoint, "--resume", expect=3)
    assert "epoch 0 " not in resumed.process.stdout
    assert resumed.coef == pytest.approx(unbroken.coef, rel=1e-8)

"""The hardware and software under a run."""

import os
import platform
from pathlib import Path

from .datasets import Unavailable
from .programs import ProgramFailed, Programs, run


def hardware() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    facts = {key.strip(): value.strip() for key, _, value in (s.partition(":") for s in lines)}
    flags = facts.get("flags", "").split()
    vectors = ["AVX-512"] if "avx512f" in flags else ["AVX2"] if "avx2" in flags else []
    gibibytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    parts = [
        facts.get("model name", platform.machine()),
        *vectors,
        f"{len(os.sched_getaffinity(0))} cores",
        f"{gibibytes:.0f} GiB",
        *(["a virtual machine"] if "hypervisor" in flags else []),
        platform.freedesktop_os_release().get("PRETTY_NAME", "Linux"),
    ]
    return ", ".join(parts)


def shardfit_version(programs: Programs) -> str:
    try:
        return run([programs.path("shardfit"), "--version"]).split("\n")[0]
    except (Unavailable, ProgramFailed):
        return "shardfit not built"

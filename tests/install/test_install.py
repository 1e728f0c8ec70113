"""Each way to install, tried outside the checkout with the manual's own example."""

import json
import os
import re
import shutil
import subprocess

import pytest
from support.programs import BUILD, ROOT, run, sanitized

PROGRAMS = ["shardfit", "shardfit-data"]
MANUAL = (ROOT / "docs" / "install.md").read_text()
PROJECT, FETCH = re.findall(r"```cmake\n(.*?)```", MANUAL, re.DOTALL)
(EXAMPLE,) = re.findall(r"```cpp\n(.*?)```", MANUAL, re.DOTALL)


def shell(*words, timeout=300, **options):
    line = [str(word) for word in words]
    done = subprocess.run(line, capture_output=True, text=True, timeout=timeout, **options)
    assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"
    return done


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """An installed tree that has since been moved."""
    folder = tmp_path_factory.mktemp("install")
    for component in ("programs", "dev"):  # Leaves the manifest of a real installation alone.
        shell("cmake", "--install", BUILD, "--prefix", folder / "first", "--component", component)
    return (folder / "first").rename(folder / "my prefix")


def check_programs(prefix, folder):
    loaded = shell("ldd", prefix / "bin" / "shardfit").stdout
    assert f"libshardfit.so.1 => {prefix}/" in loaded
    assert str(BUILD) not in loaded
    shutil.copy(ROOT / "tests" / "formats" / "table.csv", folder)
    shell(prefix / "bin" / "shardfit-data", "convert", "table.csv", "-o", "data.h5", cwd=folder)
    words = ["fit", "data.h5", "--loss", "logistic", "--summary", "fit.json"]
    shell("mpirun", "-n", 2, prefix / "bin" / "shardfit", *words, cwd=folder)
    summary = json.loads((folder / "fit.json").read_text())
    assert (summary["status"], summary["ranks"], summary["rows"]) == ("converged", 2, 6)


def check_example(folder, project, *settings):
    (folder / "CMakeLists.txt").write_text(project)
    (folder / "example.cpp").write_text(EXAMPLE)
    if sanitized():
        settings += ("-DCMAKE_EXE_LINKER_FLAGS=-fsanitize=address,undefined",)
    shell("cmake", "-S", folder, "-B", folder / "build", *settings)
    shell("cmake", "--build", folder / "build", "--target", "example", timeout=3000)
    printed = shell("mpirun", "-n", 2, folder / "build" / "example").stdout.split()
    assert [float(word) for word in printed] == pytest.approx([1, 2.5] * 2, abs=1e-3)


def test_the_installed_programs_fit(prefix, tmp_path):
    check_programs(prefix, tmp_path)


def test_find_package(prefix, tmp_path):
    check_example(tmp_path, PROJECT, f"-DCMAKE_PREFIX_PATH={prefix}")


def test_a_project_that_asks_for_this_version_accepts_later_ones(prefix, tmp_path):
    later = shutil.copytree(prefix, tmp_path / "later", symlinks=True)
    (version_file,) = later.rglob("shardfit-config-version.cmake")
    version = run("shardfit", "--version").stdout.split()[1]
    version_file.write_text(version_file.read_text().replace(version, "1.2.0"))
    (tmp_path / "CMakeLists.txt").write_text(PROJECT + 'message("found ${shardfit_VERSION}")')
    (tmp_path / "example.cpp").write_text(EXAMPLE)
    done = shell("cmake", "-S", tmp_path, "-B", tmp_path / "build", f"-DCMAKE_PREFIX_PATH={later}")
    assert "found 1.2.0" in done.stderr


@pytest.mark.skipif(not os.environ.get("SHARDFIT_SLOW"), reason="SHARDFIT_SLOW is not set")
@pytest.mark.timeout(3600)
def test_fetch_content(tmp_path):
    commit = shell("git", "rev-parse", "HEAD", cwd=ROOT).stdout.strip()
    project = re.sub(r"find_package.*\n", FETCH.replace("main", commit), PROJECT)
    check_example(tmp_path, project, f"-DSHARDFIT_URL={ROOT.as_uri()}")


@pytest.mark.skipif(not shutil.which("dpkg-shlibdeps"), reason="needs dpkg-dev")
@pytest.mark.skipif(
    os.environ.get("SHARDFIT_PACKAGES") == "none", reason="the build is not on Debian's libraries"
)
def test_the_debian_packages_name_what_they_need(tmp_path):
    shell("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", tmp_path, cwd=tmp_path)
    (programs,), (dev,) = tmp_path.glob("shardfit_*.deb"), tmp_path.glob("shardfit-dev_*.deb")
    shell("dpkg-deb", "--extract", programs, tmp_path / "root")
    usr = tmp_path / "root" / "usr"
    check_programs(usr, tmp_path)

    depends = shell("dpkg-deb", "--field", programs, "Depends").stdout
    named = {item.split()[0] for item in re.split("[,|]", depends)}
    assert "openmpi-bin" in named
    assert not [name for name in named if name.endswith("-dev")]
    headers = shell("objdump", "-p", *usr.glob("bin/*"), *usr.rglob("libshardfit.so.1")).stdout
    needed = set(re.findall(r"NEEDED +(\S+)", headers)) - {"libshardfit.so.1"}
    shlibs = shell("sh", "-c", "cat /var/lib/dpkg/info/*.shlibs").stdout
    provided = {
        f"{name}.so.{version}"
        for name, version, package in re.findall(r"^(\S+)\s(\S+)\s(\S+)", shlibs, re.MULTILINE)
        if package in named
    }
    assert "libmpi.so.40" in needed
    assert needed <= provided
    assert "libopenmpi-dev" in shell("dpkg-deb", "--field", dev, "Depends").stdout
    assert "shardfit-config.cmake" in shell("dpkg-deb", "--contents", dev).stdout


def complete(prefix, *words):
    script = 'source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); "_$1"; echo "${COMPREPLY[@]}"'
    source = prefix / "share" / "bash-completion" / "completions" / words[0]
    return shell("bash", "-c", script, source, *words).stdout.split()


@pytest.mark.parametrize("program", PROGRAMS)
def test_every_command_and_option_has_its_manual_and_completion(prefix, program):
    def page(name):
        path = prefix / "share" / "man" / "man1" / f"{name}.1"
        done = shell("groff", "-man", "-ww", "-Tascii", "-P-cbou", path)
        assert done.stderr == ""
        return done.stdout

    listing = run(program, "--help").stdout.split("Commands:\n")[1].split("\n\n")[0]
    commands = [line.split()[0] for line in listing.splitlines()]
    assert len(commands) >= 3
    assert set(commands) < set(complete(prefix, program, ""))
    for command in commands:
        assert f"{program}-{command}(1)" in page(program)
        text = run(program, command, "--help").stdout
        for topic in re.findall(r"--help-\w+", text):
            text += run(program, command, topic).stdout
        options = set(re.findall(r"^  (?:-\w \[ )?(--[\w-]+)", text, re.MULTILINE))
        assert options | {"--help"} == set(complete(prefix, program, command, "--"))
        assert options <= set(re.findall(r"--[\w-]+", page(f"{program}-{command}")))


def test_values_are_completed_and_files_are_left_to_the_shell(prefix):
    assert complete(prefix, "shardfit", "fit", "--loss", "hu") == ["huber", "huber-hinge"]
    assert complete(prefix, "shardfit", "fit", "--solver", "=", "au") == ["auto"]
    assert complete(prefix, "shardfit-data", "convert", "--header", "") == ["yes", "no"]
    assert complete(prefix, "shardfit", "fit", "--summary", "") == []

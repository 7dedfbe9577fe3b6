"""From the source archive to an installed, working pair of programs."""

import os
import shutil

import pytest

from programs import BUILD, ROOT, Reflector


def make(host, directory, *arguments):
    environment = {name: value for name, value in os.environ.items() if name in ("PATH", "HOME")}
    return host.run(
        "make", "-j", os.cpu_count(), "-C", directory, *arguments, env=environment, timeout=400
    ).stdout


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_archive_builds_without_optional_libraries_installs_and_runs(local):
    make(local, ROOT, "dist", f"BUILD={local.directory}")
    shutil.unpack_archive(next(local.directory.glob("*.tar.gz")), local.directory / "source")
    source, stage = next((local.directory / "source").iterdir()), local.directory / "the stage"
    settings = (
        "CFLAGS=-O0",
        "WITH_MICROHTTPD=no",
        "WITH_LIBCAP=no",
        "WITH_SECCOMP=no",
        "PREFIX=/opt/stamp",
        f"DESTDIR={stage}",
    )
    make(local, source, "install", *settings)
    sender, reflector = stage / "opt/stamp/bin/stamp-sender", stage / "opt/stamp/sbin/stamp-reflector"
    assert (stage / "opt/stamp/share/man/man5/stamp-reflector.conf.5").exists()
    assert (
        "ExecStart=/opt/stamp/sbin/stamp-reflector"
        in (stage / "opt/stamp/lib/systemd/system/stamp-reflector.service").read_text()
    )
    assert local.run(reflector, "--version").stdout.count("built without") == 3
    version = local.run(stage / "opt/stamp/bin/stamp-report", "--version").stdout.split()
    assert version == ["stamp-report", local.run(sender, "--version").stdout.split()[1]]

    ports = local.free_port(), local.free_port()
    Reflector(
        local, "-l", "127.0.0.1", "-p", ports[0], "--capacity", "--capacity-port", ports[1], program=reflector
    )
    assert "1 received" in local.run(sender, "-c", 1, f"127.0.0.1:{ports[0]}").stdout
    assert (
        '"valid": true'
        in local.run(
            sender, "--capacity", "--up", "--rate", 5, "-w", 1, "--format", "json", f"127.0.0.1:{ports[1]}"
        ).stdout
    )
    assert (
        "without libmicrohttpd"
        in local.run(sender, "--metrics", "127.0.0.1:9863", "127.0.0.1", check=False).stderr
    )

    (source / "common/stamp/tlv/format.h").touch()
    rebuilt = make(local, source, *settings)
    assert "tlv/cos.c" in rebuilt and "units.c" not in rebuilt
    make(local, source, "uninstall", *settings)
    assert [path for path in stage.rglob("*") if path.is_file()] == []


def test_systemd_accepts_the_units(local):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd is not installed")
    for unit in (ROOT / "conf/systemd").iterdir():
        copy = local.directory / unit.name
        copy.write_text(unit.read_text().replace("/usr/sbin", str(BUILD)).replace("/usr/bin", str(BUILD)))
        copy.chmod(0o644)
        assert unit.name not in local.run("systemd-analyze", "verify", "--man=no", copy).stderr

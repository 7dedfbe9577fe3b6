"""scripts/check-layers must pass the source as it is, and name each kind of fault that is put into a copy."""

import pathlib
import shutil
import subprocess
import sys

import pytest

ROOT = pathlib.Path(__file__).resolve().parents[2]


def check(root):
    command = [sys.executable, "-B", ROOT / "scripts/check-layers", root]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def function(name, body=""):
    return f"\nvoid {name}(void)\n{{\n    {body}\n}}\n"


FAULTS = {
    "include-upward": (
        {"common/base/text.c": '#include "net/address.h"\n'},
        ["common/base/text.c includes common/net/address.h, which is not in a lower row"],
    ),
    "include-upward-in-angle-brackets": (
        {"common/base/text.c": "#include <udp/udp.h>\n"},
        ["common/base/text.c includes common/udp/udp.h, which is not in a lower row"],
    ),
    "include-without-its-path": (
        {"stamp-sender/tlv/cos.c": '#include "view.h"\n'},
        ["stamp-sender/tlv/cos.c includes view.h, which is not the full path"],
    ),
    "variable-from-above": (
        {
            "stamp-sender/command/run.c": "int tally;\n",
            "common/base/text.c": "extern int tally;\n" + function("upward", "tally++;"),
        },
        ["common/base/text.c uses tally of stamp-sender/command/run.c"],
    ),
    "include-sideways": (
        {"common/udp/path.c": '#include "loop/loop.h"\n'},
        ["common/udp/path.c includes common/loop/loop.h, which is not in a lower row"],
    ),
    "include-of-the-other-program": (
        {"stamp-sender/plan/plan.c": '#include "stamp-reflector/config/config.h"\n'},
        ["stamp-sender/plan/plan.c includes stamp-reflector/config/config.h"],
    ),
    "call-upward-without-an-include": (
        {"common/base/text.c": "void loop_stop();\n" + function("upward", "loop_stop(0);")},
        ["common/base/text.c uses loop_stop of common/loop/loop.c, which is not in a lower row"],
    ),
    "circle-of-includes": (
        {"common/capacity/search/fast.c": '#include "capacity/search/search.h"\n'},
        ["a circle: ", "common/capacity/search/fast.c includes common/capacity/search/search.h"],
    ),
    "circle-of-calls-through-one-header": (
        {
            "common/base/three.h": "void one(void);\nvoid two(void);\nvoid six(void);\n",
            "common/base/one.c": '#include "base/three.h"\n' + function("one", "two();"),
            "common/base/two.c": '#include "base/three.h"\n' + function("two", "six();"),
            "common/base/six.c": '#include "base/three.h"\n' + function("six", "one();"),
        },
        ["a circle: ", "one.c uses two of", "two.c uses six of", "six.c uses one of"],
    ),
    "folder-off-the-map": (
        {"stamp-sender/extra/thing.c": function("thing")},
        ["stamp-sender/extra/thing.c: it is in no folder of the map"],
    ),
    "file-beside-main": (
        {"stamp-reflector/thing.c": function("thing")},
        ["stamp-reflector/thing.c: it is in no folder of the map"],
    ),
    "socket-option-elsewhere": (
        {"stamp-sender/probe/endpoint.c": function("mark", "setsockopt(0, 0, 0, 0, 0);")},
        ["stamp-sender/probe/endpoint.c: setsockopt belongs in"],
    ),
}


def test_the_source_keeps_to_the_map():
    done = check(ROOT)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("additions, complaints", FAULTS.values(), ids=FAULTS)
def test_a_fault_is_named(tmp_path, additions, complaints):
    for folder in ("common", "stamp-sender", "stamp-reflector"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for name, text in additions.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        with open(tmp_path / name, "a", encoding="utf-8") as file:
            file.write(text)
    done = check(tmp_path)
    assert done.returncode == 1
    for complaint in complaints:
        assert complaint in done.stderr

"""A file gives the same figures however it was saved, or a message that says why it gives none."""

import gzip
import json

import pytest

import saved
from stamp_report import Refusal

KINDS = "probes", "monitor", "capacity"
MESSAGE = "stamp-sender: r1: seq=3: host unreachable, from 198.18.1.1\n"


def text_of(kind):
    return (saved.RELEASE_1 / f"{kind}.jsonl").read_text(encoding="utf-8")


def each_line(change):
    return lambda text: "".join(map(change, text.splitlines(keepends=True)))


def each_record(**options):
    return each_line(lambda line: json.dumps(json.loads(line), **options) + "\n")


def half_in_utf_16(text):
    lines = each_record()(text).splitlines(keepends=True)
    return lines[0].encode() + "".join(lines[1:]).encode("utf-16-le")


def reordered(line):
    record = json.loads(line)
    moved = {name: record.pop(name) for name in ("rtt_ns", "notes", "failure") if name in record}
    return json.dumps(record | moved) + "\n"


FORMS = {
    "CRLF": (lambda text: text.replace("\n", "\r\n"), "CRLF"),
    "CR": (lambda text: text.replace("\n", "\r"), None),
    "no last line end": (str.rstrip, None),
    "blank lines": (each_line(lambda line: f"\n {line}  \n"), None),
    "byte-order marks": (each_line(lambda line: "\ufeff" + line), None),
    "PowerShell": (lambda text: text.replace("\n", "\r\n").encode("utf-16"), "as UTF-16 with CRLF"),
    "UTF-16 BE, no mark": (lambda text: text.encode("utf-16-be"), "UTF-16"),
    "UTF-32": (lambda text: text.encode("utf-32"), "UTF-32"),
    "appended in UTF-16": (half_in_utf_16, None),
    "Windows-1252": (lambda text: text.encode("cp1252"), None),
    "gzip": (lambda text: gzip.compress(text.encode()), None),
    "jq -cS": (each_record(sort_keys=True, separators=(",", ":")), None),
    "sorted": (each_record(sort_keys=True), None),
    "members reordered": (each_line(reordered), None),
    "jq": (each_record(indent=2), None),
    "jq -s": (lambda text: json.dumps(list(map(json.loads, text.splitlines())), indent=2), None),
    "jq -cs": (lambda text: json.dumps(list(map(json.loads, text.splitlines()))), None),
    "journal": (each_line(lambda line: f"Dec 23 06:45:43 r1 stamp-sender[71]: {line}"), None),
    "messages": (each_line(lambda line: MESSAGE + line), "host unreachable"),
    "messages in mid-line": (each_line(lambda line: line[:90] + MESSAGE * 2 + line[90:]), "standard error"),
    "a terminal": (
        lambda text: f"$ stamp-sender r1\n^C{text}$ exit\n",
        "2 lines (the first is line 1) are not JSON",
    ),
    "zeros after a power cut": (lambda text: text + "\0" * 512, None),
    "a later release": (
        lambda text: text.replace('"target"', '"new": [{"type": 1}], "target"') + '{"type": "trace"}\n',
        "1 of type “trace”",
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_way_of_saving_changes_no_figure(report, kind, form):
    change, note = FORMS[form]
    plain, changed = report(text_of(kind)), report(change(text_of(kind)))
    assert (changed.text, changed.rows, changed.notes) == (plain.text, plain.rows, plain.notes)
    assert [note in each for each in changed.file_notes] == ([True] if note else [])


def test_release_1_gives_the_figures_that_it_saved(report):
    probes, monitor, capacity = (report(text_of(kind)) for kind in KINDS)
    assert "6 of 40 probes (15 %) were lost, 4 on the way there and 2 on the way back." in probes.text
    assert probes.cells["Round trip, median"] == [f"{saved.SUMMARY['rtt_ns']['p50'] / 1e6:.2f} ms"]
    assert probes.cells["Jitter, forward"] == [f"{saved.SUMMARY['ipdv_ns']['forward']['mean'] / 1e6:.3f} ms"]
    assert monitor.headings == ["gone", "Zürich <b>lab</b> & co"]
    down, up = (record["phases"][0]["max_mbps"] for record in saved.released("capacity"))
    assert (
        f"carried {down:.2f} Mbit/s downstream and " in capacity.text
        and f"{up:.2f} Mbit/s up" in capacity.text
    )
    assert "Round trip, idle against loaded" in capacity.headings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_file_may_be_cut_anywhere(report, kind, encoding):
    *lines, last = text_of(kind).splitlines(keepends=True)
    shorter = report("".join(lines))
    for length in range(1, len(last) - 1, 97):
        cut = report(("".join(lines) + last[:length]).encode(encoding) + b"x")
        assert (cut.text, cut.rows) == (shorter.text, shorter.rows)
        assert f"cut off in the middle of line {len(lines) + 1}" in cut.file_notes[-1]


def test_a_record_that_was_appended_to_a_torn_one_is_not_spliced_with_it(report):
    torn, next_run = saved.text([saved.period(0, [saved.MS], 9)]), saved.text(
        [saved.period(1, [saved.MS] * 10)]
    )
    for length in range(1, len(torn) - 1, 41):
        made = report(torn[:length] + next_run)
        assert "None of the 10 probes was lost" in made.text and "Line 1 is" in made.file_notes[0]


def test_a_cut_archive_is_read_up_to_the_cut(report):
    made = report(gzip.compress(saved.text(map(saved.reply, range(5000))).encode())[:-500])
    assert "20.0 ms" in made.text and "compressed data is cut off" in made.file_notes[0]


@pytest.mark.parametrize(
    "content, words",
    [
        ("type,target,address,port\nreply,r1,198.18.1.2,862\n", "is CSV"),
        ('"type";"host"\r\n'.encode("utf-16"), "is CSV"),
        ("STAMP r1:862, 64 octets every 1s, SSID 5\nseq=0 rtt=1 ms\n", "is text output"),
        ("Downstream from r1, protocol 20, fast search\n", "is text output"),
        ("2026-12-24T09:00:10Z r1 sent=10 lost=7\n", "is text output"),
        ('{"ErrorStatus": 0, "Input": {}, "Output": {}}\n', "is TR-181"),
        (MESSAGE, "has only messages, such as “stamp-sender: r1: seq=3"),
        (text_of("capacity")[:900], "cut off before the end of its first record"),
        ("", "is empty"),
        (bytes(range(256)), "holds no results"),
        ('{"a":' * 100_000, "holds no results"),
        ('{"type": "reply"}\n', "no usable results"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_another_format_is_named(report, content, words):
    with pytest.raises(Refusal, match="--format json") as refusal:
        report(text_of("probes"), content)
    assert words in str(refusal.value) and "1.jsonl" in str(refusal.value)


def paths_in(value, path=()):
    members = (
        value.items() if isinstance(value, dict) else enumerate(value[:1]) if isinstance(value, list) else ()
    )
    for name, member in members:
        yield (*path, name)
        yield from paths_in(member, (*path, name))


@pytest.mark.parametrize("kind, index", [("probes", 1), ("probes", -1), ("monitor", 0), ("capacity", 0)])
def test_no_member_of_a_wrong_type_stops_the_report(report, kind, index):
    records = saved.released(kind)
    for path in paths_in(records[index]):
        for wrong in (None, "x", -1, 1e300, [])[:: 1 if len(path) < 3 else 4]:
            holder = odd = json.loads(json.dumps(records[index]))
            for name in path[:-1]:
                holder = holder[name]
            holder[path[-1]] = wrong
            text = report([*records[:3], odd] if index else [odd, *records[1:3]]).text
            assert text and "nan" not in text and "inf" not in text, (path, wrong)


def test_names_and_notes_lose_their_control_characters(report):
    odd = "a\x1b[2J\n\u202e\ud800b"
    made = report(json.dumps(saved.period(0, [saved.MS], name=odd, notes=[odd])))
    assert "a\ufffd[2J\ufffd\ufffd\ufffdb" in made.text and made.notes.isprintable()

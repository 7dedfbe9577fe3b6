"""The program as it is run: its output, its errors, and the examples of its manual."""

import html
import os
import pty
import re
import signal
import subprocess
import warnings
import xml.etree.ElementTree

import numpy as np
import pytest
from matplotlib import colors, image

import saved
from hosts import wait_until
from programs import BUILD, ROOT, SENDER, Reflector, on_loopback
from saved import MS, RELEASE_1, SECOND
from stamp_report import command
from stamp_report.plots import palette
from stamp_report.progress import Progress

REPORT = BUILD / "stamp-report"
PROBES = RELEASE_1 / "probes.jsonl"
CALM = [20 * MS] * 10


def run(*words, **options):
    return subprocess.run(
        [REPORT, *words], **{"capture_output": True, "text": True, "timeout": 120, **options}
    )


@pytest.fixture
def make(save, tmp_path, capsys):
    """What the program writes of these records, without complaint. It runs here, which saves its start."""

    def write(records, name):
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            notes = command.run(command.parse(["-o", str(tmp_path / name), str(save(records))]), Progress())
        assert (notes, capsys.readouterr().err) == ([], "")
        return tmp_path / name

    return write


@pytest.fixture
def picture(make):
    """Which dots of the main plot have a colour, by rows and columns."""

    def draw(records):
        dots = image.imread(make(records, "plot.png"))[:, :, :3]
        return lambda colour: np.abs(dots - colors.to_rgb(colour)).max(axis=2) < 0.01

    return draw


def test_the_suspect_paths_stand_first_and_are_marked_by_shape(picture):
    dots = picture([saved.two_routes(12, 3, type="summary")])
    medians, losses = (dots(colour)[:-70] for colour in (palette.MEDIAN, palette.FORWARD))
    assert len(places(medians)) == 12
    assert places(losses) == pytest.approx(places(medians)[:3], abs=2)
    top = np.flatnonzero(losses.any(axis=1))[0]
    assert places(dots(palette.INK)[top - 110 : top - 75]) == pytest.approx(places(losses), abs=2)


def places(dots):
    """The middle of each group of columns that has such dots."""
    columns = np.flatnonzero(dots.any(axis=0))
    return [
        group.mean() for group in np.split(columns, np.flatnonzero(np.diff(columns) > 1) + 1) if group.size
    ]


def test_one_spike_and_one_loss_among_many_probes_are_drawn_where_they_were(picture):
    def probe(seq):
        if seq in (10_000, 30_000):
            return saved.lost(seq)
        return saved.reply(seq, 10 * MS + 200 * MS * (seq == 20_000), reflector_seq=seq - (seq > 10_000))

    has = picture(map(probe, range(40_000)))
    line = np.flatnonzero(has(palette.MAIN).sum(axis=1) > 500)[0]
    ends = np.flatnonzero(has(palette.MAIN)[line])[[0, -1]]
    marks = [places(has(colour)[:, ends[0] :]) for colour in (palette.FORWARD, palette.REVERSE)]
    marks.append(places(has(palette.MAIN)[: line - 200, ends[0] :]))
    assert [list(np.round(each / np.diff(ends), 2)) for each in marks] == [[0.25], [0.75], [0.5]]


def test_a_monitors_line_has_a_gap_for_an_outage_and_for_missing_lines(picture):
    has = picture(saved.period(i, *([], 10) if i == 3 else (CALM, 0)) for i in range(10) if i != 6)
    line = np.argmax(has(palette.MEDIAN).sum(axis=1))
    assert len(places(has(palette.MEDIAN)[line : line + 1])) == 3
    assert (
        not has(palette.MEDIAN)[line + 5 : line + 150].any()
        and len(places(has(palette.SILENT)[line + 9 : line + 10])) == 1
    )


def test_an_svg_is_the_main_plot_with_names_as_text(save, tmp_path):
    name = "<script>$x^$ & ü \\$"
    records = [saved.period(index, CALM, 1, each) for index in range(3) for each in (name, "b")]
    assert run("-o", tmp_path / "plot.SVG", save(records)).stderr == ""
    tree = xml.etree.ElementTree.parse(tmp_path / "plot.SVG")
    assert name in [each.text for each in tree.iterfind(".//{*}text")] and not tree.findall(".//{*}script")


def test_a_lower_bound_is_marked_in_the_plot(make):
    plot = make([saved.capacity(), saved.capacity("up", (7, 8), lower_bound=True)], "plot.svg").read_text()
    assert "Maximum 50.00 Mbit/s" in plot and "At least 8.00 Mbit/s: a lower bound" in plot


def test_a_pair_has_one_time_axis_and_a_tenth_of_the_rate_is_as_tall(picture):
    down, up = saved.pair((40, 50, 45), (4, 4.5, 5))
    for half, lossy in (down, 1), (up, 2):
        for index, each in enumerate(half["phases"][0]["subintervals"]):
            each["loss_ratio"] = 0.01 * (index == lossy)
    has = picture([down, up])
    upper, lower = np.split(rows := np.flatnonzero(has(palette.MAIN).sum(axis=1) > 200), 2)
    assert np.argmax(np.diff(rows)) == pytest.approx(upper.size, abs=2) and upper.size > 100
    for bar, colour in (upper, palette.REVERSE), (lower, palette.FORWARD):
        loss = has(colour)[has(colour).sum(axis=1) > 200]
        assert places(loss) == pytest.approx(places(has(palette.MAIN)[bar[10:-10]]), abs=3)


ODD = {
    "one probe": [saved.reply(0)],
    "no reply": [saved.lost(0), saved.lost(1)],
    "no delays": [saved.reply(seq, rtt_ns=None, forward_ns=None, reverse_ns=None) for seq in range(3)],
    "a summary": [saved.SUMMARY],
    "a run and a summary": [saved.reply(0), saved.reply(1), saved.SUMMARY | {"time_ns": saved.START * 2}],
    "a clock set back": [saved.reply(seq, time_ns=saved.START - seq // 5 * 99 * SECOND) for seq in range(20)],
    "one period each": [saved.period(0, CALM), saved.period(0, [], 3, "gone")],
    "a year": [saved.period(day, CALM, length=86400 * SECOND) for day in range(365)],
    "a refused test": [saved.capacity() | {"valid": False, "error": "no", "phases": [], "parameters": {}}],
    "nothing arrived": [saved.capacity(rates=(0, None, 0))],
    "half a pair": [saved.metered(saved.pair(up=(4, None, 0))[1], None, 1)],
    "an hour of load": [saved.capacity(rates=range(1, 3601))],
    "all kinds": [
        *saved.released("probes"),
        *saved.released("monitor"),
        *(saved.capacity(hour=h) for h in range(9)),
    ],
}


@pytest.mark.parametrize("name", ODD)
def test_odd_results_are_drawn_without_complaint(make, name):
    page = make(ODD[name], "page.html").read_text()
    assert not re.search(
        r"\b(nan|inf|None\b(?! of))", re.sub(r"<style>.*</style>|<[^>]*>", " ", page, flags=re.S)
    )


def test_a_page_of_very_many_targets_stays_under_5_mb_and_says_what_it_lacks(save):
    page = run(save(saved.period(0, CALM, n % 3, f"{n} {'&' * 280}") for n in range(4000))).stdout
    rows, lacking = page.count("&amp;</th>"), int(re.search(r"([\d,]+) more rows", page)[1].replace(",", ""))
    assert len(page.encode()) < 5e6 and rows > 1000 and rows + lacking == 4000


def test_standard_input_gives_the_same_page_and_notes_go_to_both_places(tmp_path):
    text = PROBES.read_text()[:-50]
    (tmp_path / "standard input").write_text(text)
    piped, named = run("-o", "-", input=text), run("-o", "page.html", "standard input", cwd=tmp_path)
    assert piped.stdout == (tmp_path / "page.html").read_text() and piped.stderr == named.stderr
    assert "cut off" in piped.stderr and html.escape(piped.stderr.split(": ", 1)[1].strip()) in piped.stdout


@pytest.mark.parametrize(
    "words, message",
    [
        ("-o old.html missing.jsonl", "cannot read missing.jsonl: No such file"),
        ("-o old.html .", "cannot read .: Is a directory"),
        (
            "-o old.html results table",
            "table is CSV; stamp-report needs the output of stamp-sender --format json",
        ),
        ("-o a.jsonl results", "the output is a page"),
        ("-o results results", "one of the files to be read"),
        ("-o results", "one of the files to be read"),
        ("-o no/page.html results", "folder does not exist"),
        ("-o /dev/full results", "No space left"),
        ("-o old.html --from yesterday results", "'yesterday' is not a time"),
        ("-o old.html --to 2001-01-01 results", "results has nothing from the time"),
        ("--out old.html results", "unrecognized"),
    ],
)
def test_a_mistake_gives_one_line_and_touches_no_file(save, tmp_path, words, message):
    save(PROBES.read_text(), "results"), save("type,target\n", "table"), save("old", "old.html")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with open(tmp_path / "results") as results:
        done = run(*words.split(), cwd=tmp_path, stdin=results)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1) and message in done.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_terminal_sees_the_progress_and_ctrl_c_ends_only_the_sender(local):
    leader, follower = pty.openpty()
    page = local.directory / "page.html"
    probing = subprocess.Popen(
        [SENDER, "--format", "json", "-i", "5ms", "-w", "60", on_loopback(local).target],
        stdout=subprocess.PIPE,
    )
    reporting = local.spawn(REPORT, "-o", page, stdin=probing.stdout, stderr=follower)
    local.cleanups.append(probing.kill)
    os.close(follower)
    seen = []
    wait_until(
        lambda: seen.append(os.read(leader, 999)) or re.search(rb"reading, [1-9]", b"".join(seen)), "progress"
    )
    reporting.signal(signal.SIGINT), probing.send_signal(signal.SIGINT)
    assert (probing.wait(), reporting.wait()) == (0, 0)
    assert "The round trip to" in page.read_text() and "no summary" not in page.read_text()
    os.close(leader)


def test_the_manual_has_every_option_and_its_examples_run(local):
    manual = (ROOT / "man/stamp-report.1").read_text().replace("\\-", "-").replace("\\e\n", "")
    in_help = re.findall(r"^  (?:-\w(?: \w+)?, )?(--\w+)", run("--help").stdout, re.MULTILINE)
    assert sorted(in_help) == sorted(
        re.findall(r'^\.TP\n\.B[IR] (?:-\w ", " )?(--\w+)', manual, re.MULTILINE)
    )

    ports = local.free_port(), local.free_port()
    Reflector(
        local, "-l", "127.0.0.1", "-l", "127.0.0.2", "-p", ports[0], "--capacity", "--capacity-port", ports[1]
    )
    for example in re.findall(r"^\$ (.*)", manual, re.MULTILINE):
        if "--capacity" in example:
            example += f" -w 1 --rate 5 -p {ports[1]} --loaded-delay={ports[0]}"
        elif example.startswith("stamp-sender"):
            example += f" -i 5ms -w 300ms -p {ports[0]} --report-interval 100ms"
        example = re.sub(r"\br([12])\b", r"127.0.0.\1", example)
        done = local.run("sh", "-c", f"{BUILD}/{example}", cwd=local.directory, check=False)
        assert (done.returncode, done.stderr) == (0, ""), example
    page = (local.directory / "line.html").read_text()
    assert "The probes begin before the load" in page and "Loaded in both directions at once" in page

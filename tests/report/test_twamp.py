"""Runs whose TWAMP session was lost for a while."""

from saved import MS, SECOND, lost, period, reply

CALM = [20 * MS] * 10


def twamp(skipped, trouble=None):
    return {"mode": "mixed", "test_port": 50000, "connections": 1, "skipped": skipped, "trouble": trouble}


def without_session(name):
    nothing = {"time_ns": None, "end_time_ns": None, "sent": 0, "loss_ratio": None}
    lost = {"total": 0, "forward": None, "reverse": None, "unknown": 0}
    notes = ["TWAMP: 10 probes skipped for want of a session"]
    return {
        **period(0, [], 1, name),
        **nothing,
        "lost": lost,
        "twamp": twamp(10, "it hung up"),
        "notes": notes,
    }


def test_skipped_probes_add_up_and_are_said_first(report):
    periods = [period(0, CALM, twamp=twamp(0)), period(1, CALM[:7], twamp=twamp(3))] + [
        without_session("r1")
    ] * 2
    made = report(periods)
    assert "None of the 17 probes was lost; another 23 probes could not be sent" in made.text
    assert "r1: it hung up" in made.notes and "10 probes skipped" not in made.notes
    summary = period(0, CALM + CALM[:7], length=20 * SECOND, type="summary", twamp=twamp(25))
    assert "another 25 probes" in report([*periods, summary]).text
    fleet = report([*periods, without_session("r2"), period(0, CALM, name="r3")])
    assert "33 probes to r1 and r2 could not be sent" in fleet.text


def test_a_run_says_what_it_skipped(report):
    summary = period(0, CALM, type="summary", target=reply(0)["target"], twamp=twamp(30))
    made = report([*map(reply, range(10)), summary])
    assert "another 30 probes could not be sent" in made.text
    assert (made.cells["Not sent, for want of a TWAMP session"], made.cells["TWAMP mode"]) == (
        ["30"],
        ["mixed"],
    )


def test_loss_before_a_new_session_has_no_direction(report):
    """The numbers of the new session leap to the sender's, as if the replies between had been lost."""
    old = [*map(reply, range(20)), *map(lost, range(20, 25))]
    new = [reply(25, new_session=True), *map(reply, range(26, 60)), lost(60)]
    cells = report(old + new + [reply(seq, reflector_seq=seq - 1) for seq in range(61, 70)]).cells
    assert [cells[f"Lost{way}"] for way in (" forward", " in reverse", ", way unknown")] == [
        ["1"],
        ["0"],
        ["5"],
    ]

"""The released interface: what tests/interface lists must hold, and what the programs offer must be there."""

import concurrent.futures
import re

import pytest

from interface import (
    LISTS,
    UNRELEASED,
    CsvSurvey,
    JsonSurvey,
    MetricsSurvey,
    complaint,
    configuration,
    digest,
    folders,
    listed,
    split_values,
)
from interface_runs import CSV_RUNS, JSON_RUNS, METRICS_RUNS
from programs import REFLECTOR, SENDER, write
from wire import KEY

# A release adds its line here. No line is ever changed or removed.
RELEASED = {
    "1.0.0": "cf959d6f3fb07f12cbe9b6c58a9789de6169223af521efc6e617263df6a8f3e2",
    "1.1.0": "72cae205a1271ba1fd58176b8935c3c5469350bb08f4311612611cfa04416076",
}

PROGRAMS = {"stamp-sender": SENDER, "stamp-reflector": REFLECTOR}

# What a file has besides the setting that is tried. The key file lies beside it.
SURROUNDINGS = {
    "stamp-sender": {"key_file": '"key"', "targets[].host": '"localhost"'},
    "stamp-reflector": {"keys[].id": "0", "keys[].file": '"key"'},
}

# A machine that stalls can leave a figure unknown. Only what is missing this often counts as gone.
ROUNDS = 4


def hold(name, broken, unlisted=()):
    if text := complaint(name, broken, unlisted):
        pytest.fail(text, pytrace=False)


def lines_of(name, program):
    lines = listed(name)
    assert {line[0] for line in lines} == set(PROGRAMS), f"each line of {name} starts with a program"
    return [line for line in lines if line[0] == program]


@pytest.mark.parametrize("release", RELEASED)
def test_released_lists_are_unchanged(release):
    unchanged = digest(LISTS / release) == RELEASED[release]
    assert unchanged, (
        f"tests/interface/{release} has changed. It records what that release promised to scripts and stored "
        f"files, which cannot be taken back. Restore it; new names go in tests/interface/{UNRELEASED}."
    )


def test_every_release_is_pinned():
    loose = [folder for folder in folders() if folder.name not in (*RELEASED, UNRELEASED)]
    assert not loose, "add to RELEASED:\n" + "\n".join(f'"{each.name}": "{digest(each)}",' for each in loose)


def parse(host, program, *words):
    """All options are parsed before --help answers. It stands first, where no option takes it as a value."""
    return host.run(PROGRAMS[program], "--help", *words, check=False)


def faults_of_flag(host, program, name, letter, argument, *rest):
    values, extras = split_values(rest)
    names = [name] if letter == "-" else [name, letter]
    commands = [] if argument == "required" else [names]
    for value in (each.strip('"') for each in values):
        commands.append([f"{name}={value}"])
        for each in names if argument == "required" else names[1:]:
            commands[-1] += [each, value]
    assert commands and bool(values) == (argument != "absent"), f"{name}: the values do not suit the argument"
    for words in commands:
        if (done := parse(host, program, *extras, *words)).returncode != 0:
            yield done.stderr.strip()
    # An option that can stand alone leaves the next word to be a host.
    for each in names if argument == "required" else []:
        if parse(host, program, *extras, each).returncode == 0:
            yield f"{each} no longer takes the next word as its value"


@pytest.mark.parametrize("program", PROGRAMS)
def test_listed_flags_are_accepted(local, program):
    lines = lines_of("flags.txt", program)
    hold("flags.txt", [f"{' '.join(line)}: {why}" for line in lines for why in faults_of_flag(local, *line)])


@pytest.mark.parametrize("program", PROGRAMS)
def test_offered_flags_are_listed(local, program):
    """The flags come from --help, and the words of a choice from the refusal of another word."""
    lines, unlisted = lines_of("flags.txt", program), []
    offered = re.findall(
        r"^  (?:(-\w), |    )(--[\w-]+)(\[=| \S|)", parse(local, program).stdout, re.MULTILINE
    )
    assert len(offered) > 20, "the options cannot be read from --help"
    for letter, name, after in offered:
        if after.startswith(" ") and parse(local, program, name).returncode == 0:
            after = ""  # The description follows a long name closely, and is no argument.
        flag = (program, name, letter or "-", {"": "absent", "[=": "optional"}.get(after, "required"))
        choice = after and re.search("is not one of (.*)", parse(local, program, f"{name}=?").stderr)
        own = [line for line in lines if line[1] == name]
        known = {value for line in own for value in line[4:]}
        words = [word for word in (choice[1].split(", ") if choice else []) if word not in known]
        if words or flag not in {line[:4] for line in own}:
            extras = split_values(own[0])[1] if own else ()
            samples = words or ["SAMPLE-VALUE"] * bool(after)
            unlisted.append((*flag, *samples, *(("with", *extras) if extras else ())))
    owners = {letter: name for letter, name, _ in offered}
    moved = [line for line in lines if owners.get(line[2], line[1]) != line[1]]
    hold(
        "flags.txt", [f"{' '.join(line)}: {line[2]} now means {owners[line[2]]}" for line in moved], unlisted
    )


def check(host, program, text):
    """Returns why --check refuses the configuration, or nothing."""
    done = host.run(PROGRAMS[program], "--check", "--config", write(host, text), check=False)
    return done.returncode and (done.stderr.strip() or f"status {done.returncode}")


def add_key(host, name):
    write(host, KEY).rename(host.directory / name)


def file_with(program, path, value, extras=()):
    settings = {**SURROUNDINGS[program], **dict(extra.split("=", 1) for extra in extras)}
    others = {other: each for other, each in settings.items() if not other.startswith(f"{path}[]")}
    return configuration({**others, path: value})


@pytest.mark.parametrize("program", PROGRAMS)
def test_listed_settings_are_accepted(local, program):
    add_key(local, "key")
    broken = []
    for _, path, *words in lines_of("settings.txt", program):
        values, extras = split_values(words)
        assert values, f"{path} needs a sample value"
        for value in values:
            if why := check(local, program, file_with(program, path, value, extras)):
                broken.append(f"{program} {path} {value}: {why}")
    hold("settings.txt", broken)


@pytest.mark.parametrize("program", PROGRAMS)
def test_unknown_settings_are_refused_at_every_level(local, program):
    """Otherwise it would mean nothing that the listed ones are accepted."""
    add_key(local, "key")
    for level in {re.sub(r"\w+$", "", line[1]) for line in lines_of("settings.txt", program)}:
        assert "no_such_name" in str(check(local, program, file_with(program, f"{level}no_such_name", "1")))


@pytest.mark.parametrize(
    "example", sorted(LISTS.glob("*/examples/*/*.conf")), ids=lambda path: str(path.relative_to(LISTS))
)
def test_example_configurations_load(local, example):
    """The folder of an example names its program. Only the place of the key files is changed."""
    text = example.read_bytes()
    for name in re.findall(rb'"/etc/stamp/([^"/]+)"', text):
        add_key(local, name.decode())
    assert not check(local, example.parent.name, text.replace(b"/etc/stamp", bytes(local.directory)))


@pytest.mark.parametrize(
    "make_survey, runs",
    [(JsonSurvey, JSON_RUNS), (CsvSurvey, CSV_RUNS), (MetricsSurvey, METRICS_RUNS)],
    ids=["json", "csv", "metrics"],
)
def test_output_is_as_listed(local, make_survey, runs):
    survey = make_survey()
    for _ in range(ROUNDS):
        with concurrent.futures.ThreadPoolExecutor(len(runs)) as threads:
            for output in threads.map(lambda run: run(local), runs):
                survey.add(output)
        unseen, changed, unlisted = survey.compare()
        if changed or not unseen:
            break
    gone = [f"{' '.join(line)}: no run in interface_runs.py gave it a value" for line in unseen]
    hold(survey.name, changed + gone, unlisted)

"""--hosts-file, as people type such lists and as spreadsheets save them."""

import pytest

from programs import measure, on_loopback, sender, write

WANTED = [("127.0.0.1", "Zürich, Hall 3"), ("127.0.0.2", "127.0.0.2"), ("127.0.0.3", "rack #3")]
TYPED = '# sites\n\n  127.0.0.1   Zürich, Hall 3  # the first\n\t127.0.0.2\u200b\u00a0\n127.0.0.3 "rack #3"'
SAVED = '127.0.0.1,"Zürich, Hall 3"\r\n127.0.0.2,\r\n,\r\n127.0.0.3,rack #3\r\n'
SEMICOLONS = "127.0.0.1;Zürich, Hall 3;;\r\n127.0.0.2;;;\r\n127.0.0.3;rack #3;;\r\n"
QUOTED = '"host","name"\n"127.0.0.1","Zürich, Hall 3"\n"127.0.0.2",""\n"127.0.0.3", "rack #3"\n'
FORMS = {
    "typed": TYPED.encode(),
    "typed on Windows": TYPED.replace("\n", "\r\n").encode("utf-8-sig"),
    "old Macintosh": TYPED.replace("\n", "\r").encode(),
    "CSV": SAVED.encode("utf-8-sig"),
    "CSV with a heading": ("IP Address,Name\r\n" + SAVED).encode("cp1252"),
    "semicolons": ("sep=;\r\nAdresse;Name\r\n" + SEMICOLONS).encode("cp1252"),
    "Unicode text": ("host\tname\r\n" + SEMICOLONS.replace(";", "\t")).encode("utf-16"),
    "two joined": 'name,host\n"Zürich, Hall 3",127.0.0.1\nhost;name\n127.0.0.2\n127.0.0.3;rack #3'.encode(),
    "all quoted": QUOTED.encode(),
    "name first": 'name,host\n"Zürich, Hall 3", 127.0.0.1 # in May\n127.0.0.2\nrack #3,127.0.0.3'.encode(),
}


def targets_of(run):
    return [(each["target"]["host"], each["target"]["name"]) for each in run.of("summary")]


@pytest.mark.parametrize("form", FORMS)
def test_forms(local, form):
    run = measure(
        local, "-c", 1, "-i", "1ms", "-W", "1ms", "-p", 9, "--hosts-file", write(local, FORMS[form])
    )
    assert targets_of(run) == WANTED, run.stderr


def test_a_list_joins_the_other_targets_and_takes_their_settings(local):
    target = on_loopback(local).target
    listed = write(local, f'{target} "the ""listed"" one"\n', ".txt")
    config = write(local, f'count = 2; interval = "1ms"; hosts_file = "{listed.name}";')
    run = measure(local, "--config", config, target)
    assert {name: each["received"] for name, each in run.by_name.items()} == {
        'the "listed" one': 2,
        target: 2,
    }
    assert list(measure(local, "--config", config, "--hosts-file", "-", input=f"{target} piped").by_name) == [
        "piped"
    ]


@pytest.mark.parametrize(
    "text, words",
    [
        ("# one\r\n\r\n192.0.2.1\r\n192.0.2.256 typo\r\n", ":4: bad host '192.0.2.256'"),
        ("a.test\nhttp://b.test/\n", ":2: bad host"),
        ("a.test\nb*.test\n", ":2: bad host 'b*.test'"),
        ("a.test\nb.test:99999\n", ":2: bad host 'b.test:99999': the port"),
        ("a.test\n224.0.0.1\n", ":2: host 224.0.0.1 is a multicast"),
        ("a.test,one,two\n", ":1: 'two' is one column too many"),
        ("name,host\nParis office,\n", ":2: 'Paris office' has no host"),
        ("192.0.2.1-5\n", ":1: bad host '192.0.2.1-5': give each address"),
        ('a.test,"one\n', ":1: a quote is not closed"),
        ("a.test\n,nameless\n", ":2: 'nameless' has no host"),
        ("a.test x\nb.test\nc.test x\n", ":3: two targets are called 'x'; in a configuration or a list"),
        ("a.test " + "n" * 288, ":1: 'nnnn"),
        ("# none\n", " names no hosts"),
        ("", " is empty"),
        (
            'interval = "1s";\ntargets = ( { host = "a"; } );',
            ":1: that is a setting, not a host (a configuration is",
        ),
        ("".join(f"h{i}\n" for i in range(20001)), ":20001: too many targets (at most 20000)"),
    ],
    ids=lambda value: value[:16],
)
def test_a_bad_line_is_named(local, text, words):
    path = write(local, text)
    done = sender(local, "--check", "--hosts-file", path)
    assert done.returncode == 2 and f"{path}{words}" in done.stderr


@pytest.mark.parametrize(
    "text", [*FORMS.values(), "router\n", "a.test\n192.0.2.256\n", "2001:db8::1 # a = b\n"]
)
def test_a_list_given_to_config_gets_a_pointer(local, text):
    done = sender(local, "--config", write(local, text))
    assert done.returncode == 2 and "--hosts-file" in done.stderr


@pytest.mark.parametrize("text", ["Berlin,192.0.2.1", "192.0.2.9 192.0.2.1 192.0.2.2"])
def test_an_address_in_place_of_a_name_is_warned_of(local, text):
    done = sender(local, "--check", "--hosts-file", write(local, text))
    assert done.returncode == 0 and ":1: 192.0.2.1 is taken for the name" in done.stderr


def test_a_broken_configuration_gets_no_pointer_and_a_second_list_is_refused(local):
    assert "--hosts-file" not in sender(local, "--config", write(local, 'targets\n( { host = "a" } ')).stderr
    assert "only one list" in sender(local, "--hosts-file", "a", "--hosts-file", "b").stderr

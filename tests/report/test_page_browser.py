"""The page in Chromium, on a desk and on a phone."""

import base64
import json
import os
import shutil
import subprocess

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

import saved
from programs import BUILD
from saved import MS, RELEASE_1

WIDTHS = {"desk": 1200, "tablet": 700, "phone": 360}
LEAST_TEXT = 7.5  # CSS pixels
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage"
)
MARKUP = '</title><img src=x onerror="document.title=1"><script>document.title=2</script>$^$'
CALM = [20 * MS] * 10


def hostile():
    target = {**saved.REPLY["target"], "name": MARKUP, "host": MARKUP}
    records = [
        saved.period(index, CALM, 1, MARKUP + end, notes=[MARKUP])
        for index in range(2)
        for end in ("", "W" * 200)
    ]
    records.append(
        {**saved.capacity(), "target": target, "notes": [MARKUP], "note": MARKUP, "context": MARKUP}
    )
    return saved.text([*records, {"type": MARKUP}]) + f"stamp-sender: {MARKUP}\n"


PAGES = {
    "probes": [RELEASE_1 / "probes.jsonl"],
    "monitor": [RELEASE_1 / "monitor.jsonl"],
    "capacity": [RELEASE_1 / "capacity.jsonl"],
    "three runs": [[saved.reply(seq, (seq % 7 + 1) * n * MS) for seq in range(400)] for n in (1, 3, 90)],
    "two tests": [[saved.capacity(way, (9, 940), lower_bound=True) for way in ("down", "up")]] * 2,
    "a pair": [
        [
            saved.across(saved.metered(half, marked, 3, ecn_cleared=True), a=0.5, b=0.5, **{MARKUP: MARKUP})
            for half, marked in zip(saved.pair((940, 200), (90, 400), lower_bound=True), (0.3, None))
        ]
    ],
    "a fleet": [
        [saved.period(i, CALM, n % 3, f"site {n}", 3600 * 10**9) for i in range(30) for n in range(31)]
    ],
    "markup": [hostile()],
    "paths": [
        [saved.two_routes(256, 60, type="summary")],
        [saved.two_routes(16, 3, type="summary")],
        [
            saved.with_paths(
                0, [saved.path(1, CALM, n, member=f"{n}{MARKUP}") for n in range(8)], type="summary"
            )
        ],
    ],
}


@pytest.fixture(scope="session")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not chromium or not driver:
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in FLAGS.split() + (["--no-sandbox"] if os.geteuid() == 0 else []):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(service=Service(driver), options=options) as opened:
        yield opened


def show(browser, page, width):
    """Returns what the browser asked for, besides the page and what that holds."""
    metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 500}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get("about:blank")
    browser.get_log("performance")
    browser.get(page.as_uri())
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    asked = [
        each["params"]["request"]["url"] for each in events if each["method"] == "Network.requestWillBeSent"
    ]
    assert page.as_uri() in asked
    return [url for url in asked if url != page.as_uri() and not url.startswith("data:")]


# Puts each plot's own SVG in a blank page, and lists the texts that leave it or lie on each other.
TEXT_FAULTS = """
    const faults = [];
    for (const source of arguments[0]) {
        document.body.innerHTML = source;
        const whole = document.querySelector("svg").getBoundingClientRect();
        const texts = [...document.querySelectorAll("text")]
            .map(each => [each.textContent, each.getBoundingClientRect()]);
        texts.forEach(([text, a], index) => {
            if (a.left < whole.left - 1 || a.right > whole.right + 1 ||
                a.top < whole.top - 1 || a.bottom > whole.bottom + 1)
                faults.push(`cut off: ${text}`);
            for (const [other, b] of texts.slice(0, index))
                if (a.left < b.right && b.left < a.right && a.top + 3 < b.bottom && b.top + 3 < a.bottom)
                    faults.push(`${text} on ${other}`);
        });
    }
    return faults;
"""


@pytest.mark.parametrize("name", PAGES)
def test_a_page_stands_alone_and_fits_the_screen(browser, save, tmp_path, name):
    page, script = tmp_path / "page.html", browser.execute_script
    paths = [each if hasattr(each, "exists") else save(each) for each in PAGES[name]]
    subprocess.run([BUILD / "stamp-report", "-o", page, *paths], check=True, capture_output=True)
    for screen, width in WIDTHS.items():
        assert show(browser, page, width) == [] and browser.get_log("browser") == []
        assert script("return document.documentElement.scrollWidth") <= width, screen
        if screen != "tablet":
            assert script(
                "return [...document.querySelectorAll('.scroll')].every(e => e.scrollWidth <= e.clientWidth)"
            )
        assert script("return [...document.images].every(image => image.naturalWidth > 0 && image.alt)")
        tops = [
            script(f"return document.querySelector('{part}').offsetTop")
            for part in (".result", "figure", ".scroll")
        ]
        assert (
            tops == sorted(tops)
            and 2 <= script("return document.querySelector('.result').children.length") <= 3
        )
        assert script("return document.scripts.length") == 0 and browser.title[0].isalpha()
        assert name != "markup" or script("return document.body.innerText").count(MARKUP) >= 10

        plots = script(
            "return [...document.querySelectorAll('picture img')].map(i => [i.currentSrc, i.width /"
            " i.naturalWidth])"
        )
        assert min(scale for _, scale in plots) * 8.5 * 96 / 72 >= LEAST_TEXT, screen
        browser.get("about:blank")
        assert (
            script(TEXT_FAULTS, [base64.b64decode(url.split(",")[1]).decode() for url, _ in plots]) == []
        ), screen

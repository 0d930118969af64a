"""The report, as Chromium shows it."""

import shutil

import pytest
from helpers import needs

import rulespace as rs

HOSTILE = "</script><img src=x onerror=\"document.title='ran'\"> $data"


@pytest.fixture(scope="module")
def browser():
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        sync_playwright = None
    needs("playwright and chromium", sync_playwright and shutil.which("chromium"))
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def opened(browser):
    """Gives a report's page. It must raise no error, and ask for nothing but itself."""
    page, errors, asked = browser.new_page(), [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: asked.append(request.url))

    def show(data, **options):
        page.goto(rs.report(data, "report.html", **options).absolute().as_uri())
        return page

    yield show
    page.close()
    assert not errors and len(asked) == 1


def column(page, k):
    return page.locator(f"#verdicts tbody td:nth-child({k})").all_inner_texts()


def test_it_explains_itself_sorts_and_maps_the_winners(opened, small):
    page = opened(small)
    text = page.inner_text("body")
    for phrase in (
        "is a code of 4 letters",
        "It is satisfied with chance",
        "R, S, T, P = 1 - rho, -rho, 1, 0",
        "A rule is abundant “always” if",
        "Lim and Wittek",
    ):
        assert phrase in text
    page.locator("#verdicts th button").nth(5).click()
    means = small["abundance"].mean(["A", "rho", "beta"]).to_series().sort_values()
    assert list(map(float, column(page, 6))) == pytest.approx(means[::-1].tolist(), abs=1e-4)
    rivals = small["abundance"].sel(rule=means.index[3:-3].tolist(), beta=10)
    wins = rivals.sel(rule="DCCC") > rivals.drop_sel(rule="DCCC").max("rule") + 1e-9
    assert f"DCCC: {int(wins.sum())} of 27 points" in page.inner_text("#winners")
    assert page.locator("#atlas canvas").count() == 10


def test_cases_and_a_time(opened, sample):
    page = opened(sample, of="fixation_time", abundant=5, near_full=20)
    assert column(page, 2)[0] == "unknown"
    assert "fermi: 32 of 32" in page.inner_text("#winners")
    assert "cooperation never wins" in page.inner_text("#key")


def test_networks(opened, on_networks):
    page = opened(on_networks, where="rule=DDCC,SDUC")
    assert column(page, 5)[3:] == ["0/100/0/0", "0/0/0/100", "0/0/0/100"]
    # DDCC is neutral, and these few runs cannot show that no point is abundant.
    assert "never/never\tundecided/never\tundecided/never\tunclear" in page.inner_text("#changes")
    page.locator("#controls select").select_option(label="ring")
    assert "too close to call" in page.inner_text("#winners")
    assert "8 to 512 runs, each measured for 150 generations" in page.inner_text("body")


def test_text_stays_text(opened):
    cases = {"name": [HOSTILE, "b"], "A": [0, 1], "rho": [0.1, 0.2]}
    games = {HOSTILE: "donation", "other": "snowdrift"}
    page = opened(rs.sweep(["SDUC", "SSUS"], games, cases=cases, title=HOSTILE, beta=1, N=5))
    assert page.title() == page.inner_text("h1") == column(page, 2)[0] == HOSTILE
    assert page.locator("img").count() == 0

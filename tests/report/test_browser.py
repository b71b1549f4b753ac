"""The report in headless Chromium."""

from contextlib import contextmanager

import faster_polars as fp


@contextmanager
def opened(browser, run, truth, tmp_path):
    """The run's report, which must ask for nothing but itself, and raise no error or dialog."""
    path, events = tmp_path / "report.html", []
    run.write_report(path, truth)
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.on("request", lambda request: events.append(request.url))
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda event: events.append(event))
        page.goto(path.as_uri())
        yield page
    assert events == [path.as_uri()]


def test_the_report_renders_orders_and_searches(browser, example, tmp_path):
    with opened(browser, fp.resolve(*example[:2]), example[2], tmp_path) as page:
        charts, entities = page.locator("svg.chart").all(), page.locator(".entity")
        assert len(charts) == 6
        assert all(chart.bounding_box()["height"] > 80 for chart in charts)
        assert entities.count() == 10
        assert "4 members" in entities.first.inner_text()
        assert entities.first.locator("mark").first.is_visible()
        page.click("text=Least certain")
        assert all("weight 4" in each for each in page.locator(".facts").all_inner_texts())
        page.click("text=Show more")
        assert entities.count() == 60

        # An id; a spelling that only one member has; words without their accents.
        for query, found in (
            ("1401", "User 35"),
            ("taylom", "User 35"),
            ("muller653 WEI", "User 151"),
        ):
            page.fill("#search", query)
            assert entities.locator("summary .note").all_inner_texts() == [found]
        page.fill("#search", "n.kim197@")
        assert entities.count() == 0
        assert "Natalia Kim" in page.inner_text("#others")
        page.fill("#search", "no such text")
        assert page.inner_text("#status") == "No entity in this report matches."


def test_an_entity_fills_a_phones_screen_and_no_more(browser, example, tmp_path):
    with opened(browser, fp.resolve(*example[:2]), None, tmp_path) as page:
        page.set_viewport_size({"width": 400, "height": 800})
        assert page.locator(".entity .scroll").first.bounding_box()["width"] > 300
        assert page.evaluate("document.documentElement.scrollWidth") == 400


def test_markup_in_the_data_stays_text(browser, marked_up, tmp_path):
    with opened(browser, *marked_up, tmp_path) as page:
        page.fill("#search", "<img")
        assert "<img src=x onerror=alert(1)></script>" in page.inner_text("#cards")
        assert "<img src=z></script> alone" in page.inner_text("#others")
        assert page.locator("img").count() == 0
        assert page.locator("script").count() == 2

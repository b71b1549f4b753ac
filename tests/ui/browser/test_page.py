"""The page and the widget in headless Chromium."""

import polars as pl
from playwright.sync_api import expect

import faster_polars as fp

expect.set_options(timeout=30_000)


def settle(page):
    page.wait_for_selector("[aria-busy=false]")
    page.wait_for_selector("aside.waiting", state="detached")


def press(page, key):
    page.keyboard.press(key)
    settle(page)


def pair(page):
    return tuple(int(text.split()[-1]) for text in page.locator(".pair th.id").all_inner_texts())


def search(page, query):
    press(page, "e")
    page.keyboard.press("/")
    page.keyboard.type(query)
    expect(page.get_by_role("status")).to_contain_text("found")
    settle(page)


def download(page):
    page.click("summary")
    with page.expect_download() as saved:
        page.get_by_role("button", name="CSV").first.click()
    assert saved.value.suggested_filename == "rows.csv"
    expect(page.get_by_role("status")).to_have_text("Downloaded rows.csv.")
    return pl.read_csv(saved.value.path())


def test_answers_an_undo_and_a_split_outlive_a_killed_server(start, page, on_disk):
    server, address = start("--no-browser")
    requests, expected = [], {}
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address)
    settle(page)
    for key in "yn":
        expected[pair(page)] = key == "y"
        press(page, key)
        assert on_disk() == expected
    skipped = pair(page)
    press(page, "s")
    undone = pair(page)
    press(page, "y")
    assert on_disk() == expected | {undone: True}
    press(page, "u")
    assert (pair(page), on_disk()) == (undone, expected)

    search(page, "quintrell")  # Its `n`, `u` and `e` are not taken for keys.
    assert page.locator("tr.member").count() == 3
    assert "<img src=x onerror=alert(1)>" in page.inner_text(".members")
    page.locator("tr.member", has_text="9003").get_by_text("Split off").click()
    expect(page.get_by_role("status")).to_contain_text("Saved: split")
    expected |= {(9001, 9003): False, (9002, 9003): False}
    # The other two are called the same only if the split would part them.
    assert on_disk() in (expected, expected | {(9001, 9002): True})
    expected = on_disk()
    press(page, "p")
    waiting = pair(page)
    assert waiting != skipped
    assert set(requests) == {address}

    server.kill()
    server.wait()
    press(page, "y")
    assert "The review has stopped" in page.get_by_role("alert").inner_text()
    assert on_disk() == expected

    page.goto(start("--no-browser")[1])
    settle(page)
    assert pair(page) == waiting
    assert page.locator(".tiles b").first.inner_text() == str(len(expected))
    press(page, "e")
    assert download(page)["id", "entity_size"].tail(3).rows() == [(9001, 2), (9002, 2), (9003, 1)]
    settle(page)
    press(page, "u")
    assert "Undone: split" in page.get_by_role("status").inner_text()
    assert len(on_disk()) == 2


def test_a_held_key_answers_once_and_a_phone_needs_no_sideways_scroll(start, page, on_disk):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(start("--no-browser")[1])
    settle(page)
    for _ in range(3):
        page.keyboard.down("y")
        settle(page)
    assert len(on_disk()) == 1
    for key in "ep":
        press(page, key)
        assert page.evaluate("document.documentElement.scrollWidth") == 360


#: What anywidget gives a widget, with `kernel` in place of Jupyter's connection.
NOTEBOOK = """async ([source, css]) => {
  document.head.append(Object.assign(document.createElement("style"), { textContent: css }));
  const url = URL.createObjectURL(new Blob([source], { type: "text/javascript" }));
  let receive;
  const view = (bytes) => new DataView(Uint8Array.from(bytes).buffer);
  const model = {
    on: (name, callback) => (receive = callback),
    send: (message) => kernel(message).then(([reply, files]) => receive(reply, files.map(view))),
  };
  (await import(url)).default.render({ model, el: document.querySelector("#output") });
}"""


def test_the_widget_takes_keys_only_while_it_has_the_focus(page, people, labels, on_disk):
    review = fp.Review(people, labels)
    assert "application/vnd.jupyter.widget-view+json" in review._repr_mimebundle_()[0]
    widget, sent = review._widget, []
    widget.send = lambda reply, files: sent.append([reply, [list(each) for each in files or ()]])

    def kernel(message):
        widget._handle_custom_msg(message, [])
        return sent.pop()

    page.expose_function("kernel", kernel)
    page.set_content("<textarea></textarea><div id=output></div>")
    page.evaluate(NOTEBOOK, [widget._esm, widget._css])
    settle(page)
    page.click("textarea")
    press(page, "y")
    assert on_disk() == {}
    page.click("h2")
    asked = pair(page)
    press(page, "n")
    assert on_disk() == {asked: False}
    press(page, "e")
    assert download(page)["entity_id"].equals(review.run.rows["entity_id"])

"""The views, as the page and the widget get them."""

import io
import json
import re
from html import unescape

import polars as pl
import pytest

import faster_polars as fp


class Screen:
    """Presses a view's buttons, as the script does."""

    def __init__(self, *arguments):
        self.review, self.view = fp.Review(*arguments), {}
        self.send()

    def send(self, **request):
        reply, file = self.review._controller.handle(json.loads(json.dumps(self.view | request)))
        if "html" in reply:
            self.view, self.html = reply["view"], reply["html"]
            if "<aside" in self.html:
                self.html += self.send(panels=True)["panels"]
        return file or reply

    def press(self, text, which=0):
        found = re.findall(rf'data-request="([^"]*)"[^>]*>{text}', self.html)
        return self.send(**json.loads(unescape(found[which])))

    @property
    def ids(self):
        return re.findall(r'class="id">(?:\w+ )?([^<]*)', self.html)


def test_search_ignores_case_and_accents_and_puts_an_id_first(people, labels):
    screen = Screen(people, labels)
    for query, ids in {"QUINTRELL zoe": 3, "9002": 3, "quintrell nowhere": 0, "(*": 0}.items():
        screen.send(tab="entities", query=query)
        assert sorted(screen.ids) == ["9001", "9002", "9003"][:ids]
    screen.send(query="9003")
    assert screen.ids[0] == "9003"


def test_every_record_is_on_some_page_and_the_doubtful_come_first(people, labels):
    screen, seen, confidences = Screen(people, labels), set(), []
    screen.press("Entities")
    while True:
        seen |= set(screen.ids)
        confidences += re.findall(r"confidence ([\d.]+)", screen.html)
        if 'disabled="">Next' in screen.html.replace(' class=""', ""):
            break
        screen.press("Next")
    assert seen == set(pl.read_csv(people)["id"].cast(pl.String))
    assert confidences == sorted(confidences)


def test_two_entities_are_joined_and_the_download_shows_it(people, labels):
    screen, table = Screen(people, labels), pl.read_csv(people)
    screen.send(tab="entities", query="9001")
    screen.press("Join with…")
    screen.send(query=str(table["id"][0]))
    screen.press("Join with this")
    rows = pl.read_csv(io.BytesIO(screen.press("CSV")))
    assert rows.select(table.columns).equals(table)
    assert rows["entity_id"][0] == rows["entity_id"][-1]
    assert rows["entity_id"].equals(fp.resolve(people, labels=labels).rows["entity_id"])
    merged = pl.read_parquet(io.BytesIO(screen.press("Parquet", 1)))
    assert merged.height == rows["entity_id"].n_unique()


def test_a_contradiction_is_shown_until_an_answer_is_changed(people, labels, on_disk):
    labels.write_text("left_id,right_id,same\n9001,9002,true\n9002,9003,true\n9001,9003,false\n")
    screen = Screen(people, labels)
    assert "1 contradiction" in screen.html
    assert "cannot all be right" in str(screen.review)
    screen.press("Look again", -1)
    assert screen.ids == ["9001", "9003"]
    screen.press("Same")
    assert "cannot all be right" not in screen.html
    assert on_disk() == {(9001, 9002): True, (9002, 9003): True, (9001, 9003): True}


def test_a_sample_hides_the_score_stays_out_of_the_labels_and_can_be_ended(people, labels, on_disk):
    screen = Screen(people, labels)
    screen.press("Draw 100")
    for _ in range(8):
        assert "Its score" not in screen.html
        screen.press("Same")
    screen.press("End the sample")
    assert "Precision 100%" in screen.html
    assert "Its score" in screen.html
    assert screen.review.estimate.precision.low < 1
    assert on_disk() == {}


def test_ids_names_and_values_are_shown_as_text(labels):
    text = "<img src=x onerror=alert(1)></script>"
    ids = ['"><img src=a>', "<img src=b>", "<img src=c>", "<img src=d>"]
    values = [text, text + " one", "<img src=z> alone", "<img src=z> along"]
    table = pl.DataFrame({"id": ids, "<img src=y>": values})
    graph = fp.Graph({"<img src=l>": table}, {"<img src=e>": {"src": ids, "dst": ids[::-1]}})
    rules = "[rules.all]\ncypher = 'MATCH (x), (y) WHERE levenshtein(x.`<img src=y>`, y.`<img src=y>`) < 9 RETURN x, y'"  # noqa: E501
    screen = Screen(graph, labels, rules)
    for text in ("Same", "Entities", "Join with…", "Pairs"):
        assert "<img" not in screen.html
        assert "&lt;img src=y&gt;" in screen.html
        screen.press(text)


def test_a_request_that_makes_no_sense_changes_nothing(people, labels, on_disk):
    screen = Screen(people, labels)
    for request in (
        {"action": "same", "records": [0, 10**6]},
        {"action": "same", "records": [0, 0]},
        {"action": "same", "records": [0]},
        {"action": "run"},
        {"download": "../rows.csv"},
        {"tab": []},
        {"page": -1},
    ):
        assert list(screen.send(**request)) == ["error"]
    assert on_disk() == {}


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_table_without_candidates_says_so(labels):
    rules = "[rules.same]\ncypher = 'MATCH (x), (y) WHERE x.name = y.name RETURN x, y'"
    screen = Screen(pl.DataFrame({"name": ["Ann", "Bob"]}), labels, rules)
    assert "No pair is left" in screen.html
    screen.press("Draw 100")
    screen.press("Look through")
    assert screen.ids == ["0", "1"]

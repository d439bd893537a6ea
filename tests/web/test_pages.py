import hashlib
import json
from html.parser import HTMLParser
from pathlib import Path

from monitor.web import pages
from monitor.web.pages import report_page, status_page
from tests.web.scripted import AWKWARD, Script

UPLOT = Path(pages.__file__).parent / "assets" / "uplot"
UPLOT_1_6_31 = {
    "uPlot.iife.min.js": "2d27e8ad3d228164525ce213f9dc716f39b4e3aee0cc773fb3491c96cf4921a2",
    "uPlot.min.css": "df630c6a8d6f8eeaff264b50f73ce5b114f646ffd9a0bb74f049b0a00135fa04",
    "LICENSE": "8f989229699b4fe2f1a0432d0e9edc338a8a911e250e2d1b01ecd770a5f5b1bd",
}
"""The SHA-256 of each file in uPlot's own release on npm."""


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.addresses, self.scripts, self.title = [], [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        if self.tags[-1:] == ["script"] and text.strip():
            self.scripts.append(text)
        if self.tags[-1:] == ["title"] and not self.title:
            self.title = text


def test_the_text_of_events_adds_no_markup_and_arrives_unchanged():
    plain, awkward = Script(), Script()
    plain.step({"eu": 8})
    awkward.step({AWKWARD: 8})
    page = Page(report_page(awkward.board, AWKWARD))
    assert page.tags == Page(report_page(plain.board, "plain")).tags
    assert page.title == AWKWARD
    assert json.loads(page.scripts[0])["alerts"][0]["finding"]["examples"][0]["region"] == AWKWARD


def test_half_a_character_does_not_stop_a_report_from_being_written():
    script = Script()
    script.step({"\udc80": 8})
    assert Page(report_page(script.board, "caf\udce9.csv").encode().decode()).title == "caf?.csv"


def test_a_page_refers_to_no_other_file():
    assert Page(status_page(Script().board.status())).addresses == ["data:,"]


def test_the_chart_library_is_the_one_that_its_author_released_and_carries_its_licence():
    page = status_page(Script().board.status())
    for name, digest in UPLOT_1_6_31.items():
        assert hashlib.sha256((UPLOT / name).read_bytes()).hexdigest() == digest
        assert (UPLOT / name).read_text(encoding="utf-8") in page

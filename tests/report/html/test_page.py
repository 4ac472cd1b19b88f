from html.parser import HTMLParser

import pytest

import kurtz


class Parsed(HTMLParser):
    """The tags and attribute names of a page, and the text that follows each opening tag."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), {}
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attrs}

    def handle_data(self, data):
        if self.tags and data.strip():
            self.texts.setdefault(self.tags[-1], []).append(data)


@pytest.mark.parametrize("name", ["<script>document.title = 1</script>", '$x_$"><b onclick="1">&amp;'])
def test_the_report_keeps_names_as_text(tmp_path, name):
    flows = {name: {"to": name, "rate": 30}, "out": {"from": name, "rate": f"`{name}`"}}
    model = kurtz.Model(name, t_end=20, compartments={name: 30}, flows=flows, description=name)
    result = (
        kurtz.compare_all(model, ["gillespie"], [1, 2], seed=1)
        if "$" in name
        else kurtz.converge(model, seed=1, scales=[1, 2], budget=0.1)
    )
    parsed = Parsed(result.report(tmp_path / "report.html", command=name).read_text(encoding="utf-8"))
    assert parsed.texts["title"] == parsed.texts["h1"] == [f"Does the ODE of {name} hold?"]
    assert name in parsed.texts["p"] and name in parsed.texts["pre"]
    assert not {"script", "b"} & set(parsed.tags)
    assert "onclick" not in parsed.attributes
    assert Parsed(result._repr_html_()).tags == ["pre"]


def test_the_report_renders_with_no_network(page, tmp_path, agrees):
    page.goto(agrees.report(tmp_path / "report.html").as_uri())
    assert "ODE holds" in page.inner_text(".finding")
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 100)") == [True, True]
    assert page.refused == []


def test_the_call_in_the_report_gives_the_same_result(sis):
    check = kurtz.compare(sis, against="trajectory", times=[1, 2], seed=5)
    again = eval(f"kurtz.compare(sis, against='trajectory', seed=5{check.call})")
    assert again.to_dict() == check.to_dict()

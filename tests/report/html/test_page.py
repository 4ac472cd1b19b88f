import pytest

import kurtz


@pytest.mark.parametrize("name", ["<script>document.title = 1</script>", "$x_$"])
def test_the_report_needs_no_network_and_keeps_names_as_text(page, tmp_path, name):
    flows = {name: {"to": name, "rate": 30}, "out": {"from": name, "rate": f"`{name}`"}}
    model = kurtz.Model(name, t_end=20, compartments={name: 30}, flows=flows, description=name)
    result = (
        kurtz.survey(model, ["gillespie"], [1, 2], seed=1)
        if "$" in name
        else kurtz.converge(model, seed=1, scales=[1, 2], budget=0.1)
    )
    page.goto(result.report(tmp_path / "report.html").as_uri())
    assert page.title() == page.inner_text("h1") == f"Does the ODE of {name} hold?"
    assert "ODE holds" in page.inner_text(".finding")
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 100)") == [True, True]
    assert (page.locator("script").count(), page.refused) == (0, [])
    assert "<script>" not in result._repr_html_()


def test_the_call_in_the_report_gives_the_same_result(sis):
    check = kurtz.compare(sis, against="trajectory", times=[1, 2], seed=5)
    again = eval(f"kurtz.compare(sis, against='trajectory', seed=5{check.call})")
    assert again.to_dict() == check.to_dict()

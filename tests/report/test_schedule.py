"""The report of a plan with profiles."""

from tests.report.test_page import drawn, rows, words
from tests.study.day import write_day

HOSTILE = "=<img src=x onerror=alert(1)>"


def test_the_report_has_the_schedule_and_draws_a_waiting_load_without_supply(plan_command, opened, tmp_path):
    day = write_day(tmp_path, works=f"{HOSTILE}W", diesel=f"{HOSTILE}D")
    assert plan_command(*day, "--fault", "Head cable", "--report", tmp_path / "day.html")[0] == 0
    page = opened((tmp_path / "day.html").read_text("utf-8"))
    steps = page.locator("tr.step")

    assert f"Back at 11:00: {HOSTILE}W." in words(page)
    assert "Leaves 2,000 kW dark at first" in words(page)
    assert "11:00 400 kW, 0 kvar" in words(page)
    assert "11:00 1,300 0 0.999 pu 1.000 pu 0.099 pu 86.7% 13.3%" in words(page)
    assert page.locator("tr.period").all_inner_texts() == ["Due at 11:00"]
    assert f"SET {HOSTILE}D to 400 kW, 0 kvar" in rows(page)[-2]
    assert f"CLOSE the load breaker at {HOSTILE}W" in rows(page)[-1]
    assert not [text for text in page.locator("td, th, p").all_text_contents() if text.startswith("=")]

    steps.nth(-2).click()
    assert (drawn(page, "shed"), "bus:2" in drawn(page, "dark")) == ({"bus:2"}, False)
    assert "Set" in page.locator("#diagram .callout.for-current").text_content()
    steps.last.click()
    assert drawn(page, "shed") == set()

import json

import pandas as pd
from harness import HOSPITALS, request, sidecar, wait_until
from playwright.sync_api import expect

XGBOOST = {"plugin": "scorer-xgb", "model": HOSPITALS / "model.json"}
ODD = "<img src=x onerror=alert(1)>"


def test_the_page_shows_coverage_and_tries_a_row(wards, page, tmp_path):
    top = {"auth": {"predict_token": "reader", "admin_token": "writer"}}
    config = wards.configure(XGBOOST, top=top, classes=["low", "mid", ODD], labels={ODD: ["high"]})
    rows = json.loads(pd.read_csv(HOSPITALS / "patients.csv").to_json(orient="records"))
    admin = {"Authorization": "Bearer writer"}
    with sidecar(config) as server:
        model = server.url + "/v1/models/m"
        assert request(model + "/feedback", {"instances": rows, "labels": [r["risk"] for r in rows]}, admin)[0] == 200
        wait_until("it is learnt", lambda: request(model + "/calibration", None, admin)[1]["feedback"]["used"])
        page.goto(server.url.replace("//", "//any:reader@"))
        expect(page.locator("svg")).to_have_count(2)
        expect(page.locator("section")).to_contain_text("north")
        row = {"age": 81, "pressure": 160, "glucose": 9.5, "bmi": None}
        for name, value in row.items():
            page.get_by_label(name).fill(str(value or ""))
        page.get_by_role("button").click()
        want = request(model + ":predict", {"instances": [row]}, admin)[1]["predictions"][0]["set"]
        assert ODD in want
        expect(page.get_by_role("status")).to_contain_text("Set: {" + ", ".join(want) + "}")
        page.screenshot(path=tmp_path / "page.png", full_page=True)
        page.get_by_label("age").fill("old")
        page.get_by_role("button").click()
        expect(page.get_by_role("status")).to_contain_text('"old" is not a number')
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_another_page_cannot_post_feedback_or_reload(wards, page):
    with sidecar(wards.configure(XGBOOST)) as server, sidecar(wards.configure(XGBOOST)) as elsewhere:
        page.goto(elsewhere.url + "/healthz")
        body = json.dumps({"instances": [[61, 131, 6.4, 28.5]], "labels": ["low"]})
        for route in ("feedback", "reload"):
            send = "([url, body]) => fetch(url, {method: 'POST', mode: 'no-cors', body}).then(() => 0)"
            page.evaluate(send, [f"{server.url}/v1/models/m/{route}", body])
            refused = f'route="/v1/models/{{model}}/{route}",status="403"'
            wait_until("it is refused", lambda refused=refused: refused in server.call("/metrics"))
        assert server.call("/v1/models/m/feedback") == ""

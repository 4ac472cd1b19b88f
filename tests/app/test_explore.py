import os
import re
import signal
import socket
import subprocess
import sys
import time

from playwright.sync_api import expect

import kurtz


def test_the_page_loads_steps_and_answers_a_slider(page, port, tmp_path):
    command = [sys.executable, "-m", "kurtz", "explore", "idu", "--no-open", "--seed", "1", "--port", str(port)]
    server = subprocess.Popen(command, cwd=tmp_path, start_new_session=True)
    try:
        while server.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.2)
        page.goto(f"http://127.0.0.1:{port}")
        summary, patience = page.get_by_text("The ODE ends at"), {"timeout": 60_000}
        expect(summary).to_contain_text("t = 0: S = 1000, I = 1000, A = 0. The ODE ends at S = 29.1", **patience)
        page.get_by_role("button", name="Step").click()
        expect(summary).to_contain_text(re.compile(r"t = 0\.5: S = \d\d\d,"), **patience)
        expect(page.locator("img.widget-image")).to_be_visible()
        page.screenshot(path=tmp_path / "explore.png")
        slider = page.locator(".v-input", has=page.get_by_text("alpha", exact=True)).get_by_role("slider")
        slider.press("End")
        page.wait_for_timeout(500)
        page.get_by_role("button", name="Reset").click()
        end = kurtz.simulate(kurtz.load("idu").replace(parameters={"alpha": 1}), "ode")["S"][0, -1]
        expect(summary).to_contain_text(f"A = 0. The ODE ends at S = {end:.1f},", **patience)
    finally:
        os.killpg(server.pid, signal.SIGINT)
        server.wait(30)

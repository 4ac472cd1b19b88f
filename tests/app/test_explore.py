import os
import re
import signal
import socket
import subprocess
import sys
import time

from playwright.sync_api import expect

import kurtz
from kurtz.ode.reproduction_number.next_generation import r0


def test_the_page_loads_steps_and_answers_a_slider(page, port, tmp_path):
    command = [sys.executable, "-m", "kurtz", "explore", "idu", "--no-open", "--seed", "1", "--port", str(port)]
    server = subprocess.Popen(command, cwd=tmp_path, start_new_session=True)
    try:
        while server.poll() is None:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.2)
        page.set_viewport_size({"width": 1500, "height": 1000})
        page.goto(f"http://127.0.0.1:{port}")
        summary, patience = page.get_by_text("The ODE ends at"), {"timeout": 60_000}
        expect(summary).to_contain_text("t = 0: S = 1000, I = 1000, A = 0. The ODE ends at S = 29.1", **patience)
        page.get_by_role("button", name="Step").click()
        expect(summary).to_contain_text(re.compile(r"t = 0\.5: S = \d\d\d,"), **patience)
        expect(page.locator("img.widget-image")).to_have_count(2)
        page.screenshot(path=tmp_path / "explore.png")

        def slider(text):
            return page.locator(".slider", has_text=text).get_by_role("slider")

        expect(page.get_by_text("alpha: 0.2", exact=True)).to_be_visible()
        expect(page.get_by_text("Page 0")).to_have_count(0)
        slider("alpha").press("End")
        changed = kurtz.load("idu").replace(parameters={"alpha": 1})
        end = kurtz.simulate(changed, "ode")["S"][0, -1]
        expect(summary).to_contain_text(f"A = 0. The ODE ends at S = {end:.1f},", **patience)
        expect(page.get_by_text("alpha: 1", exact=True)).to_be_visible()
        expect(page.get_by_text(f"R0 of the ODE = {r0(changed.system):.3g}")).to_be_visible()
        slider("Groups dissolve").press("End")
        expect(page.get_by_text("Groups dissolve (1/years): never")).to_be_visible()
        page.get_by_role("button", name="Play").click()
        expect(summary).to_contain_text(re.compile(r"t = [2-9]"), **patience)
        page.get_by_role("button", name="Pause").click()
        page.screenshot(path=tmp_path / "groups.png")
        page.get_by_role("button", name="Reset").click()
        expect(summary).to_contain_text("t = 0:", **patience)
    finally:
        os.killpg(server.pid, signal.SIGINT)
        server.wait(30)

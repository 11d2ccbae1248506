"""A real browser, for pages that run scripts."""

import os
import shutil
import subprocess

import pytest

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --no-proxy-server""".split()  # noqa: SIM905


def rendered(url, scratch, seconds=1):
    """The document after so many seconds of the page's own time."""
    if not (browser := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    command = [browser, *FLAGS, f"--user-data-dir={scratch / 'browser'}"]
    command += ["--no-sandbox"] * (os.geteuid() == 0)
    command += [f"--virtual-time-budget={1000 * seconds}", "--dump-dom", url]
    return subprocess.run(command, capture_output=True, text=True, timeout=180).stdout

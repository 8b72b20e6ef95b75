"""The page's frame rate on the paper's array, and what it costs a capture. Exits with 1 below 5 frames a second.

Usage: python benchmarks/viewer.py, with Chromium on the path. The browser shares this computer's cores.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright

from testbed import Recording

LEAST_FRAMES_PER_S = 5
SECONDS = 10
COUNT_FRAMES = """() => {
    window.frames_drawn = 0;
    let painted = "";
    (function look() {
        const shown = document.getElementById("sweep").textContent;
        window.frames_drawn += shown !== painted;
        painted = shown;
        requestAnimationFrame(look);
    })();
}"""


@contextmanager
def running(*arguments: object) -> Iterator["subprocess.Popen[str]"]:
    command = [sys.executable, "-m", "testbed", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def sweeps_per_s(path: Path) -> float:
    with Recording(path) as recording:
        before = len(recording)
        time.sleep(SECONDS)
        return (len(recording) - before) / SECONDS


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = Path(folder, "live.h5")
        with running("capture", path, "--sweeps", 0, "--no-estimate", "--quiet"):
            while not path.exists():
                time.sleep(0.1)
            alone = sweeps_per_s(path)
            with running("view", path, "--port", 0) as viewer:
                assert viewer.stderr is not None
                page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
                page.goto(viewer.stderr.readline().split()[1])
                page.wait_for_selector("#paths td", timeout=120_000)
                page.evaluate(COUNT_FRAMES)
                watched = sweeps_per_s(path)
                frames_per_s = page.evaluate("window.frames_drawn") / SECONDS
    print(f"{frames_per_s:.1f} frames a second; the capture runs at {watched / alone:.2f} of its {alone:.0f} sweeps/s")
    sys.exit(frames_per_s < LEAST_FRAMES_PER_S)


if __name__ == "__main__":
    main()

"""How quick the page's editor is on two hours of speech, in headless Chromium.

    python -m benchmarks.service.editor

The recording is the sample, repeated. So is its transcript, which stands in for the server's; the
conversion to WAV, the alignment and the exports are the server's own.
"""

import json
import shutil
import statistics
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from playwright.sync_api import Page, sync_playwright

from benchmarks.service.serving import ROUTE, serving

SAMPLE = Path(__file__).parents[2] / "docs" / "sample.flac"
COPIES, COPIES_A_TURN, PRESSES = 1800, 4, 15
# Times each key until the next frame is drawn, and until the text is stored.
PROBES = """
const send = fetch;
window.fetch = (route, options) => {
    if (!route.endsWith("transcriptions")) return send(route, options);
    window.began = performance.now();
    return Promise.resolve(new Response(window.reply));
};
window.drawn = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
addEventListener("keydown", () => {
    const began = performance.now();
    window.key = drawn().then(() => performance.now() - began);
    window.stored = new Promise((done) => {
        window.tabs ??= new BroadcastChannel("latticework");
        tabs.onmessage = () => done(performance.now() - began);
    });
}, true);
"""


def long_reply(short: dict[str, Any]) -> dict[str, Any]:
    seconds, others = short["duration"], [{"word": w, "confidence": 0.1} for w in ("a", "b", "c")]
    words = [
        word
        | {"start": word["start"] + copy * seconds, "end": word["end"] + copy * seconds}
        | {"speaker": "AB"[copy // COPIES_A_TURN % 2], "alternatives": others}
        | {"confidence": 0.5 if n == 2 else 0.99}
        for copy in range(COPIES)
        for n, word in enumerate(short["words"])
    ]
    return short | {"words": words, "duration": COPIES * seconds}


@contextmanager
def timed(name: str) -> Iterator[None]:
    began = time.perf_counter()
    yield
    print(f"{name}: {1000 * (time.perf_counter() - began):.0f} ms", flush=True)


def measure_keys(page: Page) -> None:
    steps = {"move": "ArrowRight", "next doubt": "Control+d", "first letter": "x", "letter": "y"}
    times, cpu = defaultdict[str, list[float]](list), defaultdict[str, list[float]](list)
    tools = page.context.new_cdp_session(page)
    tools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def used() -> float:
        metrics = tools.send("Performance.getMetrics")["metrics"]
        return 1000 * next(float(m["value"]) for m in metrics if m["name"] == "TaskDuration")

    for _ in range(PRESSES):
        for name, key in (steps | {"correct": "Enter", "undo": "Control+z"}).items():
            before = used()
            page.keyboard.press(key)
            times[name].append(page.evaluate("() => key"))
            cpu[name].append(used() - before)
            if name == "correct":
                times["save"].append(page.evaluate("() => stored"))
    for name, values in times.items():
        work = f", {statistics.median(cpu[name]):.0f} ms of the page's CPU" if name in cpu else ""
        print(f"{name}: median {statistics.median(values):.0f} ms, most {max(values):.0f} ms{work}")


def main() -> None:
    with serving() as server, tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        fields = {"response_format": "verbose_json", "trace": True}
        short = server.client.post(ROUTE, files={"file": SAMPLE.read_bytes()}, data=fields).json()
        reply = long_reply(short)
        samples, rate = soundfile.read(SAMPLE, dtype="int16")
        soundfile.write(audio := Path(folder, "long.wav"), np.tile(samples, COPIES), rate)
        print(f"{len(reply['words'])} words in {reply['duration'] / 3600:.1f} hours")

        profile, program = Path(folder, "profile"), shutil.which("chromium")
        page = driver.chromium.launch_persistent_context(profile, executable_path=program).pages[0]
        page.set_default_timeout(300_000)
        page.add_init_script(PROBES)
        page.goto(str(server.client.base_url))
        page.evaluate("text => { window.reply = text }", json.dumps(reply))
        page.set_input_files("#file", audio)
        shown = "() => document.activeElement.word && drawn().then(() => performance.now())"
        page.wait_for_function("() => document.activeElement.word")
        print(f"first shown: {page.evaluate(shown) - page.evaluate('() => began'):.0f} ms")
        first = page.get_attribute("#player", "src")
        with timed("WAV copy"):
            page.wait_for_function("old => player.src !== old", arg=first)
        page.wait_for_timeout(10_000)  # for the copy to be stored
        page.reload()
        page.wait_for_function("() => document.activeElement.word")
        print(f"reload: {page.evaluate(shown):.0f} ms")

        page.keyboard.press("Control+End")
        page.keyboard.type("boats")
        with timed("aligned again, at the end"):
            page.keyboard.press("Enter")
            page.wait_for_function("() => !document.activeElement.word.stale")
        assert not page.evaluate("() => document.activeElement.word.estimated")
        measure_keys(page)
        for name in ("text", "srt", "textgrid"):
            with timed(f"export as {name}"), page.expect_download():
                page.evaluate(f"() => document.querySelector('#exports [value={name}]').click()")


if __name__ == "__main__":
    main()

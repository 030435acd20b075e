"""The web page, in headless Chromium."""

import pytest

from support.browser import chromium, visiting
from support.outside import SAMPLE, SPOKEN, ffmpeg


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    microphone = tmp_path_factory.mktemp("page") / "microphone.wav"
    ffmpeg("-i", SAMPLE, "-af", "adelay=700,apad=pad_dur=20", "-ar", 48_000, microphone)
    flags = ["--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream"]
    with chromium(*flags, f"--use-file-for-fake-audio-capture={microphone}") as browser:
        yield browser


@pytest.fixture
def page(browser, client):
    with visiting(browser, client) as page:
        page.select_option("#style", "")
        yield page


def test_a_dropped_file_shows_its_words_passes_and_lattice(page):
    page.fill("#hotwords", "<b>looked</b> /L UH K T/ at the ships")
    transfer = page.evaluate_handle(
        """bytes => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([new Uint8Array(bytes)], "sample.flac"));
            return transfer;
        }""",
        list(SAMPLE.read_bytes()),
    )
    page.dispatch_event("#drop", "drop", {"dataTransfer": transfer})
    page.wait_for_selector("#words button")
    expected = SPOKEN.replace("looked", "<b>looked</b>").split()
    assert page.locator("#words button").all_text_contents() == expected
    assert page.locator("#lattice .best text").all_text_contents() == expected
    assert page.locator("#lattice g:not(.best)").count() > 0
    assert page.locator("#passes dt").count() == 3
    assert page.locator("#result b").count() == 0

    page.click("#words button:last-child")
    assert page.locator("#player").evaluate("player => !player.paused && player.currentTime > 2.5")


def test_the_menu_offers_the_servers_alternatives(page, english):
    words = english.transcribe(SAMPLE, word_alternatives=5).words
    place = next(n for n, word in enumerate(words) if word.alternatives)
    page.set_input_files("#file", SAMPLE)
    page.click(f"#words button >> nth={place}", button="right")
    others = [text or "(no word)" for text, _ in words[place].alternatives]
    assert page.locator("#menu bdi").all_text_contents()[1:-2] == others


def test_an_intent_and_its_slots_are_shown_as_text(page):
    added = {"intent": "<i>TurnOn</i>", "slots": {"name": "<b>lamp</b>", "level": 50}}
    page.route("**/transcriptions", lambda route: route.fulfill(json=reply | added))
    word = {"word": "lamp", "start": 0, "end": 1, "confidence": 1}
    trace = [{"start": 0, "end": 1, "passes": {"first": "lamp"}}]
    reply = {"language": "english", "duration": 1, "words": [word], "trace": trace}
    page.set_input_files("#file", SAMPLE)
    page.wait_for_selector("#slots dd")
    shown = page.locator("#intent, #slots > *").all_text_contents()
    assert shown == ["<i>TurnOn</i>", "name", "<b>lamp</b>", "level", "50"]
    added.update(intent=None, slots={})
    page.click("#again")
    page.wait_for_selector("#intent:has-text('None')")
    assert page.locator("#slots > *").count() == 0
    added.clear()
    page.click("#again")
    page.wait_for_selector("#words button")
    assert page.locator("#command").is_hidden()


def test_speaking_into_the_microphone(page):
    page.click("#record")
    page.wait_for_selector("#record[aria-pressed=true]")
    page.wait_for_timeout(6000)
    page.click("#record")
    page.wait_for_selector("#words button")
    assert len(set(page.locator("#words button").all_text_contents()) & set(SPOKEN.split())) >= 6


def test_an_error_is_shown(page):
    page.set_input_files("#file", {"name": "a.wav", "mimeType": "audio/wav", "buffer": b"prose"})
    assert "is not audio" in page.wait_for_selector("#status.failed").text_content()


def test_audio_with_its_text_is_aligned(page):
    text = SPOKEN.replace("old", "<b>old</b> extraordinary").replace("harbour ", "")
    files = [("a.txt", text.encode("utf-16")), ("a.flac", SAMPLE.read_bytes())]
    page.set_input_files("#file", [{"name": n, "mimeType": "", "buffer": b} for n, b in files])
    page.wait_for_selector("#aligned button")
    assert page.locator("#aligned del").all_text_contents() == ["extraordinary"]
    assert (page.locator("#aligned .gap").count(), page.locator("#aligned b").count()) == (1, 0)
    page.click("#aligned button:nth-child(2)")
    assert page.locator("#phones button").all_text_contents() == ["OW", "L", "D"]
    with page.expect_download() as download:
        page.click("#downloads button:text('vtt')")
    assert "&lt;b&gt;old" in download.value.path().read_text()

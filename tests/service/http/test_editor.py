"""The page's editor, in headless Chromium."""

import html
import json
import re

import pytest

from support.browser import chromium, visiting
from support.outside import GOLDEN, SAMPLE, SPOKEN, peer

NASTY = '<script>alert("x")</script>'


@pytest.fixture(scope="module")
def tab(client):
    with chromium() as browser, visiting(browser, client) as page:
        yield page


@pytest.fixture(scope="module")
def truth(client):
    fields = {"response_format": "verbose_json", "trace": True}
    files = {"file": SAMPLE.read_bytes()}
    return client.post("/v1/audio/transcriptions", files=files, data=fields).json()


@pytest.fixture
def page(tab, truth):
    """Any upload is heard as the sample, from two speakers and with two mistakes."""
    words = [w | {"confidence": 0.99, "speaker": "AB"[n > 7]} for n, w in enumerate(truth["words"])]
    others = [{"word": "ships", "confidence": 0.3}, {"word": "", "confidence": 0.1}]
    words[-1] |= {"word": "chips.", "confidence": 0.5, "alternatives": others}
    words[2:4] = [words[2] | {"word": "capstan", "end": words[3]["end"], "confidence": 0.3}]
    tab.route("**/transcriptions", lambda route: route.fulfill(json=truth | {"words": words}))
    yield tab
    for other in tab.context.pages[1:]:
        other.close()
    tab.unroute_all()
    tab.evaluate("() => { indexedDB.deleteDatabase('latticework') }")
    tab.reload()


def upload(page, name="talk.flac"):
    page.set_input_files("#file", {"name": name, "mimeType": "", "buffer": SAMPLE.read_bytes()})
    page.wait_for_selector(f"#title:text-is({json.dumps(name)})")
    page.wait_for_selector("#words :focus")


def turns(page):
    page.wait_for_selector("#words p button")
    return page.locator("#words .turn").evaluate_all(
        "all => all.map(t => [t.querySelector('.speaker').textContent, t.lastChild.textContent])"
    )


def text(page):
    return "".join(words for _, words in turns(page)).strip()


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def type_over(page, words):
    page.keyboard.type(words)
    page.keyboard.press("Enter")


def saved(page):
    page.wait_for_selector("#saved:text-matches('^Saved')")


def exported(page, name):
    with page.expect_download() as download:
        page.click(f"#exports [value={name}]")
    return download.value


def read(page, name):
    return exported(page, name).path().read_text(encoding="utf-8")


def test_upload_correct_rename_reload_and_export(page, truth):
    upload(page)
    sent = []
    page.on("request", lambda r: r.url.endswith("alignments") and sent.append(r))
    assert page.locator("#words .doubtful").all_text_contents() == ["capstan", "chips."]
    press(page, "Control+d")
    type_over(page, "captain went")
    press(page, "Control+d")
    assert page.get_by_role("menuitem").all_text_contents()[1:3] == ["ships. 30%", "(no word) 10%"]
    press(page, "ArrowDown", "Enter", "Control+g", "ArrowUp", "Enter")
    type_over(page, "Bo")
    assert page.locator("#doubts").text_content() == "0"
    saved(page)

    page.reload()
    first, second = SPOKEN.split(" and ")
    assert turns(page) == [["A", f"{first} "], ["Bo", f"and {second}. "]]
    assert read(page, "text") == f"A: {first}\n\nBo: and {second}.\n"
    words = json.loads(read(page, "json"))["words"]
    assert sent
    page.wait_for_selector("#notice:text-is('Exported.')")
    for edge in ("start", "end"):
        expected = [word[edge] for word in truth["words"]]
        assert [word[edge] for word in words] == pytest.approx(expected, abs=0.05)

    page.click("#words :text-is('went')")
    time = page.locator("#player").evaluate("player => player.currentTime")
    assert words[3]["start"] - 0.01 <= time < words[4]["end"]
    press(page, "Space")
    page.wait_for_selector("#words .selected:text-is('ships.')")


def test_editing_from_the_keyboard_is_undone_and_redone(page):
    upload(page)
    before = turns(page)
    press(page, "Delete", "Control+i")
    type_over(page, "sea")
    press(page, "ArrowRight", "Control+k", ".", "ArrowRight", "Control+Enter", "Control+g", "Enter")
    press(page, "PageDown", "Control+j", "Control+End", "Shift+ArrowLeft", "Control+g", "Enter")
    press(page, "Control+f")
    page.keyboard.type("THE")
    page.fill("#replacement", "a")
    page.click("#replace-all")
    after = [
        ["A", "old sea capstan. "],
        ["B", "Down to a harbour and looked at "],
        ["A", "a chips. "],
    ]
    assert turns(page) == after
    press(page, "Escape", *["Control+z"] * 9)
    assert turns(page) == before
    press(page, *["Control+Shift+z"] * 9)
    assert turns(page) == after


def test_users_text_stays_text(page):
    upload(page, "<img src=x>.flac")
    type_over(page, f"{NASTY} --> &amp;")
    page.fill("#names input >> nth=0", '<b>"A"</b>')
    press(page, "Enter")
    saved(page)
    page.reload()
    assert text(page).startswith(f"{NASTY} --> &amp; old")
    assert page.locator("main :is(script, img, b)").count() == 0
    assert read(page, "text").startswith(f'<b>"A"</b>: {NASTY} --> &amp; old')
    assert json.loads(read(page, "json"))["id"] == "<img src=x>"
    vtt, srt = read(page, "vtt"), read(page, "srt")
    assert set(re.findall(r"<(\w+)", vtt)) == {"v"}
    assert NASTY in html.unescape(vtt)
    assert "<" not in srt
    for subtitles in (vtt, srt):
        assert all(line.startswith("00:") for line in subtitles.splitlines() if "-->" in line)
    download = exported(page, "textgrid")
    assert re.fullmatch(r"[^<>/]+\.TextGrid", download.suggested_filename)
    grid = peer("praatio.textgrid").openTextgrid(str(download.path()), False)
    assert grid.tierNames == ('<b>"A"</b>', "B")
    assert grid.tiers[0].entries[0].label == NASTY


def test_corrections_keep_their_place_in_time_while_aligning_fails(page, truth):
    page.route("**/alignments", lambda route: route.abort())
    upload(page)
    press(page, "Control+d")
    type_over(page, "captain went")
    words = json.loads(read(page, "json"))["words"]
    assert "estimated times" in page.locator("#problems").text_content()
    assert words[2]["start"] == truth["words"][2]["start"] < words[2]["end"] == words[3]["start"]
    assert words[3]["end"] == truth["words"][3]["end"]
    page.unroute("**/alignments")
    exported(page, "srt")
    page.wait_for_selector("#problems:empty", state="attached")


def test_a_new_upload_keeps_the_corrections_until_they_are_discarded(page):
    upload(page, "first.flac")
    type_over(page, "one")
    upload(page, "second.flac")
    page.click("#library summary")
    page.click("#stored .open:text-is('first.flac')")
    page.wait_for_selector("#title:text-is('first.flac')")
    assert text(page).startswith("one old")
    page.once("dialog", lambda dialog: dialog.accept())
    page.click("#discard")
    page.wait_for_selector("#status:text-is('Discarded first.flac.')")
    page.reload()
    page.wait_for_selector("#title:text-is('second.flac')")
    assert page.locator("#stored li").count() == 1


def test_a_failure_to_store_is_told_and_a_new_upload_asks_first(page):
    upload(page)
    saved(page)
    full = "new DOMException('', 'QuotaExceededError')"
    page.evaluate(f"() => {{ IDBObjectStore.prototype.put = () => {{ throw {full} }} }}")
    type_over(page, "one")
    page.wait_for_selector("#problems:has-text('storage is full')")
    page.once("dialog", lambda dialog: dialog.dismiss())
    with page.expect_event("dialog"):
        page.set_input_files("#file", SAMPLE)
    assert read(page, "text").startswith("A: one old")


def test_a_transcript_of_format_1_opens_and_takes_its_missing_audio(page):
    page.evaluate(
        """stores => new Promise(done => {
            const request = indexedDB.open("latticework");
            request.onsuccess = () => {
                const writing = request.result.transaction(Object.keys(stores), "readwrite");
                for (const [name, rows] of Object.entries(stores))
                    for (const [key, row] of rows) writing.objectStore(name).put(row, key);
                writing.oncomplete = () => done();
            };
        })""",
        json.loads((GOLDEN / "editor-1.json").read_text()),
    )
    page.reload()
    page.wait_for_selector("#problems:has-text('audio is not stored')")
    page.set_input_files("#file", SAMPLE)
    page.wait_for_selector("#problems:empty", state="attached")
    page.click("#words .doubtful")
    page.get_by_role("menuitem", name="captain").click()
    assert turns(page) == [["Host", "The old "], ["B", "captain "]]


@pytest.mark.parametrize("in_touch", [True, False])
def test_two_tabs_keep_each_others_work(page, in_touch):
    upload(page)
    saved(page)
    other = page.context.new_page()
    if not in_touch:
        other.add_init_script("BroadcastChannel = class { postMessage() {} }")
    other.goto(page.url)
    other.wait_for_selector("#words :focus")
    press(page, ",")
    saved(page)
    if in_touch:
        other.wait_for_selector("#words :text-is('the,')")
    press(other, "ArrowRight", ";")
    saved(other)
    for one in (page, other):
        one.reload()
    expected = ["the, old;"] * 2 if in_touch else ["the, old ", "the old; "]
    assert [text(one)[:9] for one in (page, other)] == expected

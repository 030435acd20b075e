"""Headless Chromium, with pages that must raise no error and call no other site."""

from contextlib import contextmanager

from support.outside import peer, program


@contextmanager
def chromium(*flags):
    with peer("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=list(flags))


@contextmanager
def visiting(browser, client, **options):
    """The service's page, in a profile of its own. Further tabs are watched too."""
    faults, allowed = [], (str(client.base_url), "blob:", "data:")
    with browser.new_context(**options) as context:
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("request", lambda r: r.url.startswith(allowed) or faults.append(r.url))
        context.on("console", lambda m: "Content Security" in m.text and faults.append(m.text))
        page = context.new_page()
        page.goto(str(client.base_url))
        yield page
    assert not faults

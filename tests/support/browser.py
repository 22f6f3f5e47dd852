"""Pages as a reader meets them."""

import os
import shutil
from pathlib import Path
from urllib.parse import urldefrag, urlparse
from urllib.request import url2pathname

import pytest
from playwright.sync_api import sync_playwright

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


def problems_in_a_browser(start):
    """Follows local links, and lists broken images and links, errors, and network requests."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the path")
    problems, waiting, seen = [], [start.as_uri()], set()

    def refuse(route):
        problems.append(f"request to {route.request.url}")
        route.abort()

    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program, args=QUIET) as browser,
    ):
        page = browser.new_page()
        page.route(lambda url: url.startswith("http"), refuse)
        page.on("pageerror", lambda error: problems.append(f"{page.url}: {error}"))
        page.on(
            "console",
            lambda line: line.type == "error" and problems.append(f"{page.url}: {line.text}"),
        )
        while waiting:
            if (url := waiting.pop()) in seen:
                continue
            seen.add(url)
            page.goto(url)
            images = page.evaluate(
                "[...document.images].filter(i => !i.naturalWidth).map(i => i.alt)"
            )
            anchors = page.evaluate(
                "[...document.querySelectorAll('a[href^=\"#\"]')].map(a => "
                "a.hash.slice(1)).filter(h => h && !document.getElementById(decodeURIComponent(h)))"
            )
            problems += [f"{url}: broken {name}" for name in images + anchors]
            for link in page.evaluate("[...document.links].map(a => a.href)"):
                if link.startswith("file:"):
                    if not Path(url2pathname(urlparse(link).path)).exists():
                        problems.append(f"{url}: no {link}")
                    elif urldefrag(link).url.endswith(".html"):
                        waiting.append(urldefrag(link).url)
    assert len(seen) > 1
    return problems

import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.support.processes import CHECKOUT

PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]


@pytest.mark.skipif(not shutil.which("curl"), reason="the walk-through needs curl")
def test_the_walk_through_runs_as_written(start_server):
    server = start_server()
    section = PAGES[0].read_text().partition("## Try it")[2].partition("\n## ")[0]
    script = "\n".join(re.findall(r"```sh\n(.*?)```", section, re.DOTALL))
    script = script.replace("http://localhost:3000", server.url)
    script = script.replace("scripts/run", f"{sys.executable} -m pds")

    finished = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script],
        cwd=CHECKOUT,
        env=os.environ | server.env | {"no_proxy": "localhost"},
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stderr
    assert '"error"' not in finished.stdout
    for said in ('"text":"Hello, world"', "#commit", "Reverted 1 record", "Rebuilt", "Verified"):
        assert said in finished.stdout
    where = {"repo": "alice.test", "collection": "app.bsky.feed.post"}
    [post] = server.query("com.atproto.repo.listRecords", **where)["records"]
    assert finished.stdout.count(post["cid"]) == 2


def test_the_readme_lists_every_page():
    assert [
        page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()
    ] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{path}#{anchor}"

"""docs/compatibility.md lists exactly the methods that are served."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs/compatibility.md"


def test_the_page_lists_every_method_once(server):
    rows = re.findall(r"^\| `([a-z.]+)` \| (`.+?) \|", PAGE.read_text().split("## Diff")[0], re.M)
    listed = [
        (f"{namespace}.{name}", bool(dagger))
        for namespace, names in rows
        for name, dagger in re.findall(r"`(\w+)`(†?)", names)
    ]
    assert sorted(nsid for nsid, _ in listed) == sorted(
        server.app.xrpc.methods.keys() - {"_health"}
    )
    assert sum(not is_extra for _, is_extra in listed) == 78

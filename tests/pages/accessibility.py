"""axe-core, and the other checks that every screen must pass."""

from axe_playwright_python.base import AXE_SCRIPT

PHONE = {"width": 360, "height": 740}


def violations(page):
    """Run all of axe's default rules on the page as it is, and list each fault with its place."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(AXE_SCRIPT)
    found = page.evaluate("axe.run({resultTypes: ['violations']})")["violations"]
    return [
        f"{rule['id']} at {node['target']}: {node['failureSummary']}"
        for rule in found
        for node in rule["nodes"][:3]
    ]


def overflow(page):
    """Give the pixels by which the page is wider than its window."""
    return page.evaluate("document.documentElement.scrollWidth - innerWidth")

from tests.pages.conftest import browser, page

__all__ = ["browser", "page"]

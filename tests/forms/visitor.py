"""A browser with no scripts, in a few lines: it keeps cookies, reads forms, and follows links."""

import html
import http.client
import re
from functools import partial
from html.parser import HTMLParser
from http.cookies import SimpleCookie
from urllib.parse import urlencode, urljoin, urlsplit

TOKENS = {"BARRIERWATCH_READ_TOKEN": "r-secret", "BARRIERWATCH_WRITE_TOKEN": "w-secret"}
READ, WRITE = ({"Authorization": f"Bearer {token}"} for token in TOKENS.values())


class Page(HTMLParser):
    def __init__(self, url, status, headers, text):
        super().__init__()
        self.url, self.status, self.headers, self.html = url, status, headers, text
        # Of the form in `main`: what it would send as it stands, and each choice's options.
        self.action, self.fields, self.options = None, {}, {}
        self._open = None
        self.feed(text.partition("<main")[2])

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        name, value = attrs.get("name"), attrs.get("value", "")
        if tag == "form":
            self.action = attrs.get("action")
        elif tag in ("select", "textarea"):
            self._open, self.fields[name] = (tag, name), []
        elif tag == "option" and self._open:
            self._offer(self._open[1], value, "selected" in attrs)
        elif tag == "input" and attrs.get("type") in ("radio", "checkbox"):
            self._offer(name, value, "checked" in attrs)
        elif tag == "input":
            self.fields[name] = [value]

    def _offer(self, name, value, chosen):
        self.options.setdefault(name, []).append(value)
        self.fields.setdefault(name, []).extend([value] * chosen)

    def handle_data(self, data):
        if self._open and self._open[0] == "textarea":
            self.fields[self._open[1]] = [data.removeprefix("\n")]

    def handle_endtag(self, tag):
        if tag in ("select", "textarea"):
            self._open = None

    @property
    def text(self):
        body = self.html.partition("<body")[2]
        return " ".join(html.unescape(re.sub(r"<[^>]*>", "", body)).split())

    @property
    def errors(self):
        found = re.findall(r'id="field-(\w+)-error">✕ (.*?)</p>', self.html)
        return {name: html.unescape(error) for name, error in found}

    def links(self, words):
        found = re.findall(rf'<a [^>]*href="([^"]*)"[^>]*>{words}</a>', self.html)
        return [html.unescape(link) for link in found]


class Visitor:
    def __init__(self, url, headers=None, trust=None):
        self.url, self.headers, self.cookies = url, headers or {}, SimpleCookie()
        self.connect = http.client.HTTPConnection
        if trust:
            self.connect = partial(http.client.HTTPSConnection, context=trust)

    def open(self, address, body=None, **headers):
        url = urljoin(self.url + "/", address)
        parts = urlsplit(url)
        assert parts.hostname == "127.0.0.1"
        sent = {"Accept": "text/html"} | self.headers
        if self.cookies:
            sent["Cookie"] = "; ".join(f"{k}={v.coded_value}" for k, v in self.cookies.items())
        if body is not None:
            sent |= {"Content-Type": "application/x-www-form-urlencoded", "Origin": self.url}
        sent = {key: value for key, value in (sent | headers).items() if value is not None}
        connection = self.connect(parts.netloc, timeout=60)
        try:
            target = f"{parts.path}?{parts.query}"
            connection.request("GET" if body is None else "POST", target, body, sent)
            answer = connection.getresponse()
            text = answer.read().decode()
        finally:
            connection.close()
        for cookie in answer.headers.get_all("Set-Cookie", ()):
            self.cookies.load(cookie)
        if answer.status == 303:
            return self.open(urljoin(url, answer.headers["Location"]))
        return Page(url, answer.status, answer.headers, text)

    def send(self, page, headers=None, **typed):
        body = urlencode(page.fields | typed, doseq=True)
        return self.open(page.action, body, **headers or {})

    def sign_in(self, token="w-secret", by="Night shift"):
        return self.send(self.open("sign-in"), by=by, token=token)

import base64
import json
import ssl
import urllib.request

import pytest
import trustme

from barrierwatch import clock
from barrierwatch.runtime.web.forms.sessions import SESSION_COOKIE, Sessions
from barrierwatch.times import DAY, HOUR
from tests.forms.visitor import READ, TOKENS, WRITE, Visitor
from tests.plant import report
from tests.server.process import Served
from tests.services import eventually

FORM = "test?asset=tank-1&subject=ignition&result=pass"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("sign-in"), "lng-storage", env=TOKENS) as served:
        served.post([report(0, "safe")], WRITE)
        yield served
        assert "Traceback" not in served.log and "secret" not in served.log


def exported(served):
    lines = served.call("GET", "/api/v1/export", None, READ)[1].splitlines()
    return [json.loads(line) for line in lines]


def test_one_sign_in_reads_and_writes_and_outlasts_a_restart(served):
    visitor = Visitor(served.url)
    asked = visitor.open(FORM)
    assert (asked.status, asked.action) == (401, "sign-in")
    wrong = visitor.send(asked, by="Zoë", token="w-secre")
    assert (wrong.status, [*wrong.errors], wrong.fields["by"]) == (403, ["token"], ["Zoë"])
    assert "w-secre" not in wrong.html and not visitor.cookies
    form = visitor.send(wrong, token="w-secret")
    assert (form.action, form.fields["by"]) == ("test", ["Zoë"])
    cookie = visitor.cookies[SESSION_COOKIE]
    assert (cookie["httponly"], cookie["samesite"]) == (True, "Lax")
    assert "secret" not in cookie.value
    served.stop()
    served.start()
    assert "✓" in visitor.send(form).text
    assert exported(served)[-1]["by"] == "Zoë"
    assert [visitor.open(page).status for page in ("./", "api/v1/assets")] == [200, 200]
    after = visitor.open("sign-out", "")
    assert (after.status, after.action) == (401, "sign-in")
    assert "Basic" not in after.headers["WWW-Authenticate"]


def test_the_read_token_hides_the_forms_and_posts_nothing(served):
    writer, reader = Visitor(served.url), Visitor(served.url)
    writer.sign_in()
    assert writer.send(form := writer.open(FORM)).links("Undo")
    before = exported(served)
    assert reader.sign_in("r-secret").status == 200
    listed = reader.open("filed?asset=tank-1")
    assert "test passed" in listed.text and listed.links("Undo") == []
    assert reader.open(FORM).action == "sign-in"
    assert reader.send(form, note="other").status == 403
    assert reader.open("api/v1/events", json.dumps(report(1, "safe"))).status == 403
    assert exported(served) == before


def test_what_was_typed_outlasts_the_end_of_a_session(served):
    visitor = Visitor(served.url)
    visitor.sign_in()
    form = visitor.open(FORM)
    sessions = Sessions(*TOKENS.values())
    visitor.cookies[SESSION_COOKIE] = sessions.begin("write", clock.wall() - 17 * HOUR)
    asked = visitor.send(form, note="A long\nstory & more")
    assert "Nothing was recorded yet" in asked.text
    visitor.send(visitor.send(asked, token="w-secret"))
    assert [event.get("note") for event in exported(served)].count("A long\nstory & more") == 1


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Origin": None, "Sec-Fetch-Site": "cross-site"},
        {"Origin": None, "Sec-Fetch-Site": "same-site"},
        {"Origin": None, "Referer": "http://other.example/page"},
    ],
)
def test_no_form_can_be_posted_from_another_site(served, headers):
    visitor = Visitor(served.url)
    visitor.sign_in()
    before = exported(served)
    assert visitor.send(visitor.open(FORM), headers).status == 403
    assert visitor.send(visitor.open("sign-in"), headers, token="w-secret").status == 403
    assert visitor.open("sign-out", "", **headers).status == 403
    assert exported(served) == before


def test_the_write_token_as_a_browsers_password_reads_and_writes(served):
    password = base64.b64encode(b"Day shift:w-secret").decode()
    visitor = Visitor(served.url, {"Authorization": f"Basic {password}"})
    visitor.send(visitor.open(FORM))
    assert exported(served)[-1]["by"] == "Day shift"


def test_a_session_holds_only_with_its_own_token_and_for_its_time():
    sessions = Sessions("r", "w")
    read, write = sessions.begin("read", 0), sessions.begin("write", 0)
    ages = (-HOUR, 0, 15 * HOUR, 17 * HOUR, 31 * DAY)
    assert [sessions.right_of(write, age) for age in ages] == [None, "write", "write", "read", None]
    assert [sessions.right_of(read, age) for age in ages] == [None, "read", "read", "read", None]
    forged = [read.replace("read", "write"), write.replace(".0.", ".1."), "write.0.", "", "é.é.é"]
    forged += [Sessions("r", "r").begin("write", 0), Sessions("r", None).begin("write", 0)]
    assert [sessions.right_of(cookie, 1) for cookie in forged] == [None] * len(forged)
    assert Sessions("r", None).right_of(forged[-1], 1) is None


def test_the_sign_on_header_names_the_person_only_where_it_is_configured(served, tmp_path):
    named = {"X-User": "shift.lead"}
    visitor = Visitor(served.url, named)
    visitor.sign_in(by="typed")
    visitor.send(visitor.open(FORM))
    assert exported(served)[-1]["by"] == "typed"
    assert served.call("GET", "/", None, WRITE | named)[0] == 403

    with Served(tmp_path, "lng-storage", "--user-header", "X-User", env=TOKENS) as behind:
        behind.post([report(0, "safe")], WRITE)
        assert Visitor(behind.url, named).open("./").status == 401
        proxied = Visitor(behind.url, WRITE | named)
        form = proxied.open(FORM)
        assert "by" not in form.fields
        proxied.send(form, by="somebody else")
        assert exported(behind)[-1]["by"] == "shift.lead"


@pytest.fixture
def certificates(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    for name in ("own", "other"):
        issued = authority.issue_cert("127.0.0.1")
        issued.cert_chain_pems[0].write_to_path(tmp_path / f"{name}.pem")
        issued.private_key_pem.write_to_path(tmp_path / f"{name}.key")
    return tmp_path


def test_it_serves_https_and_keeps_its_cookie_to_that(certificates, cli, monkeypatch):
    trust = ssl.create_default_context(cafile=certificates / "ca.pem")
    cookies = urllib.request.HTTPCookieProcessor()
    handlers = (urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=trust))
    browser = urllib.request.build_opener(*handlers, cookies)
    flags = ("--tls-cert", "own.pem", "--tls-key", "own.key")
    served = Served(certificates, "lng-storage", *flags, env=TOKENS)
    url = served.url.replace("http", "https")
    served.call = lambda *_: (browser.open(f"{url}/healthz").status,)
    with served:
        assert browser.open(f"{url}/sign-in", b"token=w-secret").status == 200
        assert {cookie.secure for cookie in cookies.cookiejar} == {True}
        eventually(lambda: f"listening on {url}" in served.log)
        (certificates / "events.jsonl").write_text(json.dumps(report(0, "safe")))
        monkeypatch.setenv("SSL_CERT_FILE", str(certificates / "ca.pem"))
        monkeypatch.setenv("BARRIERWATCH_WRITE_TOKEN", "w-secret")
        assert cli("send", certificates / "events.jsonl", "--to", url).status == 0


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--tls-key own.key", "--tls-key needs --tls-cert"),
        ("--tls-cert absent.pem", "can't read --tls-cert absent.pem: No such file"),
        ("--tls-cert own.pem", "with no --tls-key: they must be a certificate and a private key"),
        ("--tls-cert own.pem --tls-key other.key", "the key is not this certificate's"),
        ("--user-header Authorization", "holds a secret"),
    ],
)
def test_a_wrong_flag_is_refused_in_words(certificates, cli, monkeypatch, flags, words):
    monkeypatch.chdir(certificates)
    ran = cli("serve", "lng-storage", "--listen", "0", *flags.split())
    assert (ran.status, words in ran.err) == (2, True), ran.err

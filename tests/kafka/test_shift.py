import json

from tests.forms import shift
from tests.forms.visitor import TOKENS, Visitor
from tests.kafka.workers import OWN_URL, Fleet, lines
from tests.pages.conftest import browser, page
from tests.services import eventually

__all__ = ["browser", "page"]


def test_a_shift_is_worked_at_a_worker_that_does_not_own_the_asset(broker, tmp_path, page):
    def start():
        return fleet.start("--clock", "wall", "--advertise", OWN_URL, environment=TOKENS)

    def read(worker, route):
        status, text = worker.call(route, token="r-secret")
        return text if status == 200 else ""

    def each_has_two_partitions():
        return all(
            worker.ready() and "barrierwatch_kafka_partitions 2" in read(worker, "/metrics")
            for worker in fleet.workers
        )

    with Fleet(broker, tmp_path, model=shift.MODEL) as fleet:
        workers = [start(), start()]
        eventually(each_has_two_partitions, 120)
        workers[0].call("/api/v1/events", lines(shift.before_the_shift()), "w-secret")
        eventually(lambda: len(read(workers[0], "/api/v1/export").splitlines()) == 2)
        other, owner = sorted(workers, key=lambda one: "south-tank" in read(one, "/metrics"))
        assert "south-tank" not in read(other, "/metrics")
        shift.work_a_shift(page, other.url)

        # One session and one form, as a load balancer may send them to both workers.
        visitor = Visitor(other.url)
        visitor.sign_in()
        form = visitor.open("acknowledge?asset=south-tank&alert=impaired&subject=trip")
        for worker in workers:
            visitor.url = worker.url
            assert "✓ Acknowledged" in visitor.send(form, note="Sent twice").text
        export = read(other, "/api/v1/export")
        assert export.count("Sent twice") == 1

        # The other worker has these from the ledger.
        fleet.stop(owner)
        eventually(lambda: read(other, "/api/v1/export") == export, 120)
        asset = json.loads(read(other, "/api/v1/assets/south-tank"))
        assert [one["permit"] for one in asset["bypasses"]] == ["OV-31"]
        assert [one["note"] for one in asset["acknowledgements"]] == ["Sent twice"]

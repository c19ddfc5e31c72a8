"""The line asks for no unit while the chamber is hot or cold."""

from contextlib import closing

import pytest

from bench.config.product import load_product
from bench.config.station import load_station
from bench.config.virtual_units import load_virtual_unit
from bench.control.emulation import served_station_file, start_virtual_bench
from bench.core.event_stream import EventStream
from bench.core.events import MessageEvent, PromptEvent
from bench.run import RunRequest
from bench.workflows.line.loop import Line
from validation.chamber_bench import write_chamber_station


@pytest.mark.slow
@pytest.mark.parametrize("state", ["returning", "held hot", "unreachable", "dismissed"])
def test_the_serial_is_asked_for_only_at_ambient(state, tmp_path, monkeypatch):
    monkeypatch.setenv("GYROBENCH_LOCKS", str(tmp_path / "locks"))
    product = load_product("triaxial")
    station = load_station(
        write_chamber_station(tmp_path, "simserv", "interval = 0.1", "start = 85")
    )
    bench, wired = start_virtual_bench(station, product.wire, [load_virtual_unit(None, product)], 0)
    (tmp_path / "served.toml").write_text(served_station_file(wired))
    chamber, asked = bench.models["chamber"], []
    bench.clock._advance = lambda end: None  # only the air need follow
    if state == "unreachable":
        bench.auxiliaries["chamber"].drop()
    elif state != "held hot":
        chamber.change(set_point=23.0)

    def operator(event):
        if isinstance(event, MessageEvent) and "DO NOT OPEN" in event.text:
            line.dismissed.set() if state == "dismissed" else bench.clock.sleep(300)
        elif isinstance(event, PromptEvent):
            asked.append((event.kind, event.text, chamber.temperature))
            events.answer(event.id, "q")

    with closing(bench), EventStream() as events:
        events.subscribe_inline(operator)
        line = Line(RunRequest("triaxial", [], tmp_path / "served.toml", tmp_path / "out"), events)
        assert line.work() == 0
    if state == "dismissed":
        assert asked == []
    elif state == "returning":
        assert [(kind, air < 30) for kind, _, air in asked] == [("serial", True)]
    else:
        assert [text[:23] for _, text, _ in asked] == ["DO NOT OPEN THE CHAMBER"]

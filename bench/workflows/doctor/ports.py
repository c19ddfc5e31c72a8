"""What is plugged into this computer, and why a port may refuse to open."""

import warnings
from collections.abc import Iterator

from serial.tools import list_ports

from bench.workflows.doctor.findings import Report, note

BAUD_RATES = (
    115200, 921600, 460800, 230400, 57600, 38400, 19200, 9600,
    374400, 1843200, 128000, 250000, 500000, 1000000, 2000000, 4800,
)  # fmt: skip
"""The likeliest first. 374400 and 1843200 are the STIM300's, and 128000 is VectorNav's."""

_CAUSES = {
    "permission denied": "Give your user the port: on Linux, join the group `dialout`.",
    "access is denied": "Another program has the port open.",
    "resource busy": "Another program has the port open.",
    "no such file": "`gyrobench doctor` alone lists the ports that there are.",
    "cannot find the file": "`gyrobench doctor` alone lists the ports that there are.",
    "refused": "Nothing listens there: check the port number, and for another client.",
    "returned no data": "Another program is reading the port, or it was unplugged. On Linux, "
    "ModemManager probes every new port: stop it, or have udev set ID_MM_DEVICE_IGNORE.",
    "open gpib": 'GPIB needs a vendor\'s VISA (`visa_library = "@ivi"`), or a GPIB binding.',
}


def has_baud_rate(address: str) -> bool:
    """Whether this end sets the line's speed. Behind a plain socket, the converter does."""
    upper = address.upper()
    return not upper.startswith(("SOCKET://", "TCPIP", "GPIB", "USB", "VICP", "PRLGX"))


def port_advice(error: Exception) -> str:
    """What lies behind an error of the operating system, where that is known."""
    text = str(error).lower()
    return next((advice for sign, advice in _CAUSES.items() if sign in text), "")


def list_resources(report: Report, network: bool) -> None:
    report.heading("Serial ports")
    ports = sorted(list_ports.comports())
    for port in ports:
        details = [text for text in (port.description, port.hwid) if text and text != "n/a"]
        report.say(f"  {port.device:<16} {', '.join(details)}".rstrip())
    if not ports:
        report.say("  none")
    report.heading("VISA resources")
    names, trouble = _visa_resources(network)
    report.say(*(f"  {name}" for name in names or ["none"]))
    for text in trouble:
        report.add(note(text))
    if not network:
        report.add(note("The network was not searched. --network does that, by a broadcast."))


def _visa_resources(network: bool) -> tuple[list[str], list[str]]:
    """PyVISA-py's own listing asks every kind of session, whatever the query, and the TCPIP kind
    broadcasts. So the kinds are asked one by one."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about optional packages
        from pyvisa.constants import InterfaceType
        from pyvisa_py.sessions import Session  # type: ignore[import-untyped]

        local = (InterfaceType.asrl, InterfaceType.gpib, InterfaceType.usb)
        remote = (InterfaceType.tcpip, InterfaceType.vicp) if network else ()
        names, trouble = [], list(_missing_buses())
        for (bus, kind), session in Session.iter_valid_session_classes():
            if bus in (*local, *remote) and kind == "INSTR":
                try:
                    names += session.list_resources()
                except Exception as error:  # each bus has a library of its own
                    trouble.append(f"{bus.name.upper()} could not be listed: {error}")
    return sorted(set(names)), trouble


def _missing_buses() -> Iterator[str]:
    from pyvisa_py.sessions import Session

    missing = {bus.name for (bus, _), _ in Session.iter_session_classes_issues()}
    if buses := [name.upper() for name in ("gpib", "usb") if name in missing]:
        yield (
            f"PyVISA-py has no library for {' or '.join(buses)} here, so such instruments are not "
            "listed. A vendor's VISA has a listing tool of its own."
        )

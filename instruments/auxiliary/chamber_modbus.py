"""Modbus registers, framed by pymodbus and carried on one of our own links.

Its clients are not used: they lock a serial port, which would keep the watchdog out.
"""

import time
from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from instruments.auxiliary.chamber import ChamberOptions
from instruments.auxiliary.chamber_link import DrainingLink
from instruments.clock import Clock
from instruments.errors import BenchError, LinkError
from instruments.links import Traffic

if TYPE_CHECKING:
    from pymodbus.pdu import ModbusPDU

Register = Annotated[int, Field(ge=0, le=65535)]

_REFUSALS = {1: "an unknown function", 2: "no such register", 3: "a value out of range"}
_NO_REGISTER, _BUSY = 2, 6
_FRAME_GAP = 40
"""Bit times of silence that end a frame on a serial line."""


class UnknownRegister(BenchError):
    """The controller has nothing at that address."""


class ModbusOptions(ChamberOptions):
    """The keys that every chamber on Modbus has."""

    modbus: Literal["rtu", "tcp"]
    device: Annotated[int, Field(ge=1, le=247)] = 1

    @model_validator(mode="after")
    def _is_installed(self) -> Self:
        if find_spec("pymodbus") is None:
            raise ValueError("this driver needs pymodbus: pip install 'gyrobench[modbus]'")
        return self


class ModbusLink(DrainingLink):
    """Holding registers of one device. `read` and `write` belong inside `transact`."""

    options: ModbusOptions

    def __init__(
        self, address: str, options: ModbusOptions, clock: Clock, traffic: Traffic | None
    ) -> None:
        from pymodbus.framer import FramerRTU, FramerSocket
        from pymodbus.pdu import DecodePDU, register_message

        super().__init__(address, options, clock, traffic)
        self._numbered, self._transaction = options.modbus == "tcp", 0
        self._framer = (FramerSocket if self._numbered else FramerRTU)(DecodePDU(False))
        self._messages = register_message

    def read(self, register: int, count: int = 1) -> list[int]:
        request = self._messages.ReadHoldingRegistersRequest(address=register, count=count)
        if len(words := list(self._exchange(request).registers)) != count:
            raise LinkError(f"{len(words)} registers came for the {count} at {register}")
        return words

    def write(self, register: int, words: Sequence[int]) -> None:
        kind = self._messages.WriteSingleRegisterRequest
        request = (kind if len(words) == 1 else self._messages.WriteMultipleRegistersRequest)(
            address=register, registers=list(words)
        )
        if self._exchange(request).address != register:
            raise LinkError(f"the write to register {register} was not acknowledged")

    def _exchange(self, request: "ModbusPDU") -> "ModbusPDU":
        self._transaction = self._transaction % 65000 + 1 if self._numbered else 0
        request.dev_id, request.transaction_id = self.options.device, self._transaction
        self.send(self._framer.buildFrame(request).hex(" ").upper())
        frame = self._next_frame()
        self.note("<", frame.hex(" ").upper())
        try:
            _, device, transaction, payload = self._framer.decode(frame)
            reply = self._framer.decoder.decode(payload) if payload else None
        except Exception as error:  # which ones it raises differs between its releases
            raise LinkError(f"the reply makes no sense: {error}") from error
        if reply is None or (device, transaction) != (request.dev_id, self._transaction):
            raise LinkError("the reply is damaged, or answers something else")
        if reply.function_code == request.function_code | 0x80 and reply.exception_code != _BUSY:
            reason = _REFUSALS.get(reply.exception_code, f"exception {reply.exception_code}")
            kind = UnknownRegister if reply.exception_code == _NO_REGISTER else BenchError
            raise kind(f"the chamber refused register {request.address}: {reason}")
        if reply.function_code != request.function_code:
            raise LinkError("the controller is busy, or answers something else")
        return reply

    def _next_frame(self) -> bytes:
        transport, deadline = self._connected(), self.deadline()
        if self._numbered:
            size = 6 + transport.peek(6, deadline)[5]
        else:
            _, function, count = transport.peek(3, deadline)
            size = 5 if function & 0x80 else 5 + count if function == 3 else 8
        return transport.take(len(transport.peek(size, deadline)))

    def _write(self, text: str) -> None:
        transport = self._connected()
        if not transport.network:
            time.sleep(_FRAME_GAP / (self.options.baud or self.baud))
        transport.write(bytes.fromhex(text))

"""Serial ports that show a wrong baud rate, which a pty cannot."""

import time

import numpy as np
import serial


def resample(data, sent, heard):
    """What an 8N1 receiver at `heard` baud makes of one burst of bytes at `sent` baud."""
    if sent == heard:
        return data
    line = [bit for byte in data for bit in (0, *(byte >> n & 1 for n in range(8)), 1)]
    falls = [at for at, bit in enumerate(line) if not bit and (at == 0 or line[at - 1])]
    width, busy_until, received = sent / heard, -1.0, bytearray()

    def level(at):
        return line[int(at)] if at < len(line) else 1

    for fall in falls:
        # It samples the middle of each bit, and drops a start bit that has not lasted.
        if fall >= busy_until and not level(fall + width / 2):
            received.append(sum(level(fall + (n + 1.5) * width) << n for n in range(8)))
            busy_until = fall + 9.5 * width
    return bytes(received)


class FakePort(serial.SerialBase):
    """What pyserial opens in place of a device."""

    def open(self):
        self.is_open, self.received = True, bytearray()

    def close(self):
        self.is_open = False

    def _reconfigure_port(self):
        pass

    @property
    def in_waiting(self):
        return len(self.received)

    def read(self, size=1):
        if size and not self.received:
            time.sleep(self.timeout or 0)
        data = bytes(self.received[:size])
        del self.received[:size]
        return data


def controller_port(handler, baud, written, has_cts=True):
    class Port(FakePort):
        cts, held = has_cts, False

        def reset_output_buffer(self):
            self.held = False

        def close(self):
            written.append(b"CLOSED WITH OUTPUT HELD BACK" * self.held)
            super().close()

        def write(self, data):
            written.append(bytes(data))
            self.held = self.rtscts and not has_cts
            if not self.held:
                reply = handler(resample(data, self.baudrate, baud))
                self.received += resample(reply, baud, self.baudrate)
            return len(data)

    return Port


def unit_port(frames, rate, baud, clock, burst=0.0):
    """Frame number n is sent at n / rate seconds. The frames must last for the whole test."""

    class Port(FakePort):
        def open(self):
            super().open()
            self._sent = int(clock.now() * rate)

        def read(self, size=1):
            now = clock.now() // burst * burst if burst else clock.now()
            due = max(int(now * rate), self._sent)
            for frame in frames(self._sent, due):
                self.received += resample(frame, baud, self.baudrate)
            self._sent = due
            return super().read(size) if self.received else b""

        def write(self, data):
            raise AssertionError("the doctor only listens to a unit")

    return Port


def at_rest(wire, spoil=lambda number, frame: frame, **true):
    """The frames of a level unit. `true` overrides a sensor's vector, in the wire's own units."""
    from instruments.units import si_factor

    vectors = {"accel": (0.2, -0.1, 9.8), "gyro": (5e-5, 0, 5e-5), "mag": (2e-5, 1e-6, -4e-5)}
    noises = {"accel": 0.01, "gyro": 2e-5, "mag": 5e-8}
    block, made = 500, {}

    def make(first):
        rng, columns = np.random.default_rng(first), {}
        for name, unit in wire.units().items():
            sensor, axis = name.split(".")
            index, factor = "xyz".index(axis), si_factor(unit)
            mean = true[sensor][index] if sensor in true else vectors[sensor][index] / factor
            columns[name] = mean + rng.normal(0, noises[sensor] / factor, block)
        return wire.encode(columns, first)

    def frames(first, stop):
        for number in range(first, stop):
            start = number - number % block
            if start not in made:
                made[start] = make(start)
            yield spoil(number, made[start][number - start])

    return frames

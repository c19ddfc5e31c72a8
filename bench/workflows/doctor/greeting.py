"""The doctor's part of a dialogue: it asks who the unit is and starts it, but sets nothing."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from bench.config.product import Product
from bench.control.polling import Poller
from bench.workflows.doctor.findings import Finding, note, ok, problem
from bench.workflows.doctor.listener import Listener
from instruments.dialogue import Conversation
from instruments.errors import LinkError


def greet(product: Product, listener: Listener) -> Iterator[Finding]:
    if product.header.supply:
        yield note("The doctor switches nothing: the unit's supply must be on already.")
    if (dialogue := product.dialogue) is None:
        return

    def wait(seconds: float) -> None:
        listener.pause()
        listener.clock.sleep(seconds)

    talk = Conversation(dialogue, product.wire, listener, listener.clock.now, wait)
    try:
        talk.pause()
        said = talk.run(dialogue.identify)
        if said:
            yield ok(f"It says: {', '.join(f'{name} {value}' for name, value in said.items())}.")
        if not dialogue.accepts_firmware(str(said.get("firmware", ""))):
            yield problem(f"The product requires firmware {' or '.join(dialogue.firmware)}.")
    except LinkError as error:
        yield problem(f"The dialogue broke down: {error}. Check [dialogue], and the transmit wire.")
    finally:
        with suppress(LinkError):  # the silence that follows is reported
            talk.run(dialogue.start)
    if any(map(talk.applies, dialogue.set_up)):
        yield note("Its `set_up` was not sent, so it may not yet stream as it will in a run.")
    wait(0.2)
    listener.read_new()


@contextmanager
def polled(product: Product | None, listener: Listener) -> Iterator[None]:
    """Ask for samples during the block, if the product's units must be asked."""
    request = product.dialogue.poll_request(product.wire) if product and product.dialogue else b""
    if not (product and request):
        yield
        return

    def ask() -> None:
        with suppress(LinkError):  # as while the port is opened at another rate
            listener.write(request)

    with closing(Poller(ask, 1 / product.wire.sample_rate, listener.clock)) as poller:
        poller.active = True
        yield

"""`stirscope metrics`: serve live results to Prometheus."""

from .errors import fail
from .options import Addresses, Config, Host, Key, Port, Seconds, connection
from .signals import quit_on_signal, stop_on_signal, wait_for


def metrics(
    addresses: Addresses = None,
    port: Port = 5558,
    host: Host = "127.0.0.1",
    duration: Seconds = None,
    key: Key = None,
    config: Config = None,
) -> None:
    """Serve readings, verdicts and losses to Prometheus."""
    with quit_on_signal():
        from ..subscribers.metrics import serve_metrics

        addresses, key = connection(config, addresses, key)

    with stop_on_signal(duration) as stop:
        try:
            with serve_metrics(addresses, port=port, host=host, key=key) as url:
                print(f"Metrics at {url}", flush=True)
                wait_for(stop)
        except ValueError as error:
            fail(str(error))

"""`stirscope dashboard`: show live results in a browser."""

from typing import Annotated

import typer

from .errors import fail
from .options import Addresses, Config, Host, Key, Port, Seconds, connection
from .signals import quit_on_signal, stop_on_signal, wait_for


def dashboard(
    addresses: Addresses = None,
    port: Port = 5006,
    host: Host = "127.0.0.1",
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
    duration: Seconds = None,
    key: Key = None,
    config: Config = None,
) -> None:
    """Show live spectra, readings and verdicts in a browser."""
    with quit_on_signal():
        from ..subscribers.dashboard import serve_dashboard
        from ..subscribers.web import open_browser

        addresses, key = connection(config, addresses, key)

    with stop_on_signal(duration) as stop:
        try:
            with serve_dashboard(addresses, port=port, host=host, key=key) as url:
                print(f"Dashboard at {url}", flush=True)
                if not no_browser:
                    open_browser(url)
                wait_for(stop)
        except ValueError as error:
            fail(str(error))

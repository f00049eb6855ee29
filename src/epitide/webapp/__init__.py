"""The web app. Every result in it comes from a function that `epitide` exports."""

from importlib.util import find_spec

from epitide import EpitideError

__all__ = ["app"]


def app(*, port: int | None = None, browser: bool = True) -> None:
    """Serve the web app on 127.0.0.1 until interrupted.

    Args:
        port: by default 8000, or any free port if that is taken; 0 asks for any free port.
        browser: whether to open the app in the default web browser.
    """
    if find_spec("shiny") is None:
        raise EpitideError("The app needs Shiny for Python. Install it with: pip install shiny")
    from epitide.webapp.serving import serve

    serve(port, browser)

"""`latticework serve`: the HTTP and WebSocket server."""

from typing import Annotated, Any

import typer


def _option(metavar: str, meaning: str, default: object = None) -> Any:
    """Declare a flag that is None unless given, so that `Settings` can fall back on a variable."""
    suffix = f"  [default: {default}]" if default else ""
    return typer.Option(metavar=metavar, help=meaning + suffix)


def serve(
    context: typer.Context,
    model: Annotated[
        list[str] | None,
        _option(
            "[NAME=]NAME|DIR", "A model; repeat it for more. The first is the default.", "en-us"
        ),
    ] = None,
    lm: Annotated[
        list[str] | None,
        _option("[NAME=]FILE", "A language model that rescoring requests may name."),
    ] = None,
    preset: Annotated[
        str | None, _option("fast|balanced|accurate", "For requests that name none.", "balanced")
    ] = None,
    host: Annotated[str | None, _option("ADDRESS", "Where to listen.", "127.0.0.1")] = None,
    port: Annotated[int | None, _option("N", "The port.", 8000)] = None,
    api_key: Annotated[
        list[str] | None, _option("KEY", "Require this key; repeat it for more.")
    ] = None,
    workers: Annotated[int | None, _option("N", "Processes.", 1)] = None,
    jobs: Annotated[
        int | None, _option("N", "Threads in each process.", "a share of the cores")
    ] = None,
    queue: Annotated[int | None, _option("N", "Requests that may wait for a thread.", 64)] = None,
    max_streams: Annotated[int | None, _option("N", "Open streams.", 32)] = None,
    max_upload_mb: Annotated[float | None, _option("MB", "A request's size.", 1024)] = None,
    max_lattice_mb: Annotated[
        float | None, _option("MB", "A lattice's size, unpacked.", 64)
    ] = None,
    max_seconds: Annotated[float | None, _option("S", "A file's decoded length.", 14400)] = None,
    idle_seconds: Annotated[
        float | None, _option("S", "How long an upload or a stream may send nothing.", 60)
    ] = None,
    shutdown_seconds: Annotated[
        int | None, _option("S", "How long requests may go on after SIGTERM.", 60)
    ] = None,
    stream_rate: Annotated[
        int | None, _option("HZ", "The rate of a stream that names none.", "the model's")
    ] = None,
    stream_pause: Annotated[
        float | None, _option("S", "The silence that ends an utterance in a stream.", 0.2)
    ] = None,
) -> None:
    """Transcribe over HTTP and WebSocket.

    Each flag is also a variable: --max-seconds is LATTICEWORK_MAX_SECONDS. Flags win.
    """
    from latticework.errors import InputError
    from latticework.service.http import server

    flags = {name: value for name, value in context.params.items() if value not in (None, (), [])}
    try:
        settings = server.read_settings(flags)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
    server.serve(settings, flags)

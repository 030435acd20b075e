"""`latticework serve`: the HTTP, WebSocket and Wyoming server."""

# ruff: noqa: B008 (Typer reads each flag's declaration from its parameter's default)

from typing import Any

import typer


def _option(metavar: str, meaning: str, default: object = None) -> Any:
    """Declare a flag that is None unless given, so that `Settings` can fall back on a variable."""
    suffix = f"  [default: {default}]" if default else ""
    return typer.Option(None, metavar=metavar, help=meaning + suffix)


def serve(
    context: typer.Context,
    model: list[str] | None = _option(
        "[NAME=]NAME|DIR", "A model; repeat it for more. The first is the default.", "en-us"
    ),
    lm: list[str] | None = _option(
        "[NAME=]FILE", "A language model that rescoring requests may name."
    ),
    preset: str | None = _option(
        "fast|balanced|accurate", "For requests that name none.", "balanced"
    ),
    host: str | None = _option("ADDRESS", "Where to listen.", "127.0.0.1"),
    port: int | None = _option("N", "The port.", 8000),
    api_key: list[str] | None = _option("KEY", "Require this key; repeat it for more."),
    allow_origin: list[str] | None = _option(
        "ORIGIN", "Let this site's web pages use the server; repeat it for more."
    ),
    workers: int | None = _option("N", "Processes.", 1),
    jobs: int | None = _option("N", "Threads in each process.", "a share of the cores"),
    queue: int | None = _option("N", "Requests that may wait for a thread.", 64),
    max_streams: int | None = _option("N", "Open streams.", 32),
    max_upload_mb: float | None = _option("MB", "A request's size.", 1024),
    max_lattice_mb: float | None = _option("MB", "A lattice's size, unpacked.", 64),
    max_seconds: float | None = _option("S", "A file's decoded length.", 14400),
    idle_seconds: float | None = _option("S", "How long a client may send nothing.", 60),
    shutdown_seconds: int | None = _option("S", "How long requests may go on after SIGTERM.", 60),
    stream_rate: int | None = _option("HZ", "The rate of a stream that names none.", "the model's"),
    stream_pause: float | None = _option(
        "S", "The silence that ends a stream's utterance. Unset, Whisper takes 0.5.", 0.2
    ),
    speaker_model: str | None = _option("NAME|DIR", "ONNX speaker embeddings, for diarization."),
    hotwords: str | None = _option("FILE", "Words and phrases to favour in every request."),
    classes: list[str] | None = typer.Option(
        None, "--class", metavar="NAME=FILE", help="The entries of a model's list; repeatable."
    ),
    rejection: float | None = _option(
        "R", "Give [unk] where speech is less likely than this to be in the grammar.", 0.5
    ),
    wyoming: str | None = _option(
        "tcp://HOST:PORT", "Also serve Home Assistant's protocol, which has no keys."
    ),
    home_assistant: str | None = _option("URL", "Follow this Home Assistant's names and areas."),
    home_assistant_token: str | None = _option("TOKEN", "An administrator's access token for it."),
) -> None:
    """Transcribe over HTTP, WebSocket and Wyoming.

    Each flag is also a variable: --max-seconds is LATTICEWORK_MAX_SECONDS. Flags win.
    SIGHUP reloads the models and lists.
    """
    from latticework.errors import InputError
    from latticework.service.http import server

    flags = {name: value for name, value in context.params.items() if value not in (None, (), [])}
    try:
        settings = server.read_settings(flags)
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
    server.serve(settings)

from typing import Annotated

import typer

from latticework.service.commands.options import Jobs, ModelName


def serve(
    model: ModelName = "en-us",
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535)] = 8000,
    jobs: Jobs = None,
) -> None:
    """Transcribe over HTTP. The port opens once the model is ready."""
    import uvicorn

    from latticework.decoder.recognizer import Recognizer
    from latticework.service.http import create_app

    uvicorn.run(create_app(Recognizer(model), jobs), host=host, port=port, access_log=False)

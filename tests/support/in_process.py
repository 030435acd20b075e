"""Runs a command in the test's own process, which is far quicker than starting one."""

import logging

import pytest

from latticework import LatticeworkError
from latticework.service.cli import app_for


def command(*arguments):
    """Return the exit status, and the messages that would go to standard error."""
    messages, status, logger = [], 0, logging.getLogger("latticework")
    handler = logging.Handler()
    handler.emit = lambda record: messages.append(record.getMessage())
    logger.addHandler(handler)
    try:
        with pytest.raises(SystemExit) as ended:
            app_for(arguments[0])(list(map(str, arguments)))
        status = ended.value.code
    except LatticeworkError as error:
        status = 1
        messages.append(str(error))
    finally:
        logger.removeHandler(handler)
    return status, "\n".join(messages)

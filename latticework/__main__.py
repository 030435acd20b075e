"""Runs the command line as `python -m latticework`."""

from latticework.service.main import main

main()

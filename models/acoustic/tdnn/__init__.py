"""Backends for the time-delay networks (TDNN-F) that Latticework trains."""

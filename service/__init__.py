"""The command line, the batch jobs behind it, and the HTTP and streaming server."""

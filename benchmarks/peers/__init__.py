"""Scripts that run other recognisers. They import nothing of ours, and run as subprocesses."""

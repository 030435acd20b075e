"""What every protocol of the server shares: settings, models, threads and metrics."""

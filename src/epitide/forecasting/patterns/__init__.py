"""What the statistical members read from a file's history: trends, seasons and weekdays."""

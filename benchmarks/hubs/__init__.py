"""The forecaster on public forecast hubs, and the fitting of its prior."""

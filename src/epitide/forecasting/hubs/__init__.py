"""Forecast hubs: their rules, the targets that a series answers, and the file that they take."""

"""Queueing networks: their description, the checks on it, and the engines that run it."""

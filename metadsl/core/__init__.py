"""What every other package shares: factors, observations, expressions, settings, diagnostics."""

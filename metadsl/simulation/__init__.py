"""Models and how they are run: networks, test functions, existing data, random numbers."""

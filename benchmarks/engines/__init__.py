"""The compiled engine beside other simulators, and as a model grows: `make benchmark`."""

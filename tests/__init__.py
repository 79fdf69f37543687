"""A regular package, since Ciw installs one named `tests` that would win over a bare folder."""

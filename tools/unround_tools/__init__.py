"""Whatever meets files, screens and processes. The array code is in :mod:`unround`."""

"""The commands, each a thin shell around a function."""

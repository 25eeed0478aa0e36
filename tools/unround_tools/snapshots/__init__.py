"""From a lab's exports to corrected spectra and features."""

"""Read Percept reports and tables of spectra."""

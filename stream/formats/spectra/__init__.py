"""Files of spectra."""

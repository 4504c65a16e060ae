"""ENVI flights, as cameras and programs write them."""

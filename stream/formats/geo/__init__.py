"""Files that lie on the map: areas, elevation models, rasters and class maps."""

"""GeoTIFF and NetCDF."""

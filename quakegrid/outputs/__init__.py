"""Writers: GeoTIFF, styles, summary, GeoPackage, project and report."""

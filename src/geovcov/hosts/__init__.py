"""What joins geovcov to the libraries that fit models."""

"""The checks behind `make check-installs`."""

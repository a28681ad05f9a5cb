"""Download public data sets, and convert them to the layout that OTAPPS_DATA names."""

"""The scripts that draw the pictures in the docs."""

"""Colour transfer by regions: matched superpixels, each with a colour map of its own."""

"""Build the manual as a site, and check the docstrings that go into it."""

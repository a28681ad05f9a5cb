"""The text that a reader sees in a PDF, a Word file, a web page, Markdown or an email.

Nothing in a file is run, and nothing that it names is fetched.
"""

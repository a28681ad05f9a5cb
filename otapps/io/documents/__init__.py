"""The text of a PDF, a Word file, a web page, Markdown or an email."""

"""Text analysis: tokens, sentences, vocabularies, languages, stems and stop words."""

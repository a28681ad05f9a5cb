"""Text analysis for every application: tokens, sentences, vocabularies and languages.

- `_tokenizer.Tokenizer` cuts a text into tokens. Each application's choices are one `TokenRules`
  in `_rules`, which select among the steps in `_normalization` and the patterns in `_patterns`.
- `_token_ids.TokenIds` holds a corpus as one array of word ids.
- `_vocabulary.Vocabulary` maps words to their stems, and sets the stop words apart.
- `_sentences` finds sentence boundaries.
- `_languages` and `_stop_words` detect a language, and give its stemmer and its stop words.
"""

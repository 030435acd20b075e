"""Builders for G, the word-level transducer, from n-grams, grammars, phrases and scripts."""

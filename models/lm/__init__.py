"""Language models (LMs): n-grams, grammars and neural networks."""

"""Language models: n-grams, grammars and neural networks."""
